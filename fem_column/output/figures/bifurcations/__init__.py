"""Figures of branches in one parameter and curves in two."""
