"""Branches of steady states and their bifurcations."""
