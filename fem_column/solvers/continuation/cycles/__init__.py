"""Branches of cycles, forced or not."""
