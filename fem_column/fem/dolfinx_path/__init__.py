"""The weak form with its mesh and data, and its assembly by DOLFINx."""
