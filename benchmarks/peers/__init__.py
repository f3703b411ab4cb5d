"""Hand-written solvers of single models, to time fem-column against."""
