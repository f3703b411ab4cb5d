"""The questions that take many solves: sweeps, sensitivity and fits."""
