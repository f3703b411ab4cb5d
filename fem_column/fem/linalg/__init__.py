"""Jacobians, and solves with shift M - J."""
