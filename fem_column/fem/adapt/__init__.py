"""Choosing a mesh: the first one, an error indicator, and refinement."""
