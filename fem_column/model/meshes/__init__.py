"""Mesh files: reading them, and whether they fit a model."""
