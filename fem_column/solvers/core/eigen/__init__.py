"""Eigenvalues, each checked: of a steady state, and of the populations that it lacks."""
