"""A file as named columns of text, and what their names and cells say."""
