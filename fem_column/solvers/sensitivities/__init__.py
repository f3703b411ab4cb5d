"""Exact derivatives of a steady state, or of a run, by parameters."""
