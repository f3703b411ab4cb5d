"""What the scientist wrote: the file, its expressions and its data. No DOLFINx, no PETSc."""
