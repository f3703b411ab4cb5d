"""What each table of a model file means, and the Model that they make."""
