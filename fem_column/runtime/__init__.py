"""What a process runs on: PETSc, MPI, the C compiler, signals and the clock."""
