"""Cycles, by shooting, and their Floquet multipliers."""
