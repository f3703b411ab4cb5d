"""One time step: implicit, or explicit."""
