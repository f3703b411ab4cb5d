"""Invasion rates, dispersion relations, and where they change sign."""
