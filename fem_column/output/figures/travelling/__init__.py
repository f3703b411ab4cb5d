"""Figures of travelling bands."""
