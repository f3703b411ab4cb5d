"""Time steps, and runs."""
