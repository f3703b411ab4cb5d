"""Figures of fields over time and space."""
