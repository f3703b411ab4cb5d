"""A model as the nodes of a mesh see it."""
