"""A cycle as a boundary value problem in time: all its steps are unknowns at once."""
