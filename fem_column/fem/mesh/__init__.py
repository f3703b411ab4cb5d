"""Meshes and their function spaces, with the operators that DOLFINx assembles on them."""
