"""From the levels that a file states to depths below the surface, and to casts."""
