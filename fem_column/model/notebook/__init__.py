"""A model as a notebook shows it. Nothing here is imported before then."""
