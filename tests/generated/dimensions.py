"""The powers of length, time and concentration in a parameter's unit."""

LENGTH, TIME, AMOUNT = (1, 0, 0), (0, 1, 0), (0, 0, 1)
RATE, SPEED, DIFFUSIVITY = (0, -1, 0), (1, -1, 0), (2, -1, 0)
SOURCE = (0, -1, 1)
