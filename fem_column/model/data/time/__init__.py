"""The times of a file: which columns hold them, what they say, and where they fall in a model."""
