"""Models made from a seed, whose answers are held to one another."""
