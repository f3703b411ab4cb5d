"""The model file as nested tables: reading, merging and typed access."""
