"""What all solvers share: Newton's method, eigenvalues, guards and error control."""
