"""The region of stable bands in two parameters."""
