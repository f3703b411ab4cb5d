"""From a Model to a System: meshes, weak forms, light, periodicity and compiled reactions."""
