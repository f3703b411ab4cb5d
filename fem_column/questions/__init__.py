"""One function for each command: it checks the input, solves, and writes the result."""
