"""The figures of sweeps, sensitivities and fits."""
