"""Many solves: sweeps, sensitivity and fits, shared out over the ranks."""
