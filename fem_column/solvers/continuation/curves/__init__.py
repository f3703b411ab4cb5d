"""Curves in two parameters, their special points, and the regimes between them."""
