"""Columns that are left out, but may hold a depth or tell series apart."""
