/* Shift and invert for SLEPc, with the factors of our own linear solvers. */

static PetscErrorCode invert(ST st, Vec X, Vec Y)
{
  Inversion *v;
  const double *x;
  double *y;
  TRY(STShellGetContext(st, &v));
  TRY(VecGetArrayRead(X, &x));
  TRY(VecGetArray(Y, &y));
  for (long i = 0; i < v->size; i++) v->work[i] = v->mass[i] * v->sizes[i] * x[i];
  TRY(v->solve(v->solver, v->work, y));
  for (long i = 0; i < v->size; i++) y[i] *= v->mass[i] / v->sizes[i];
  TRY(VecRestoreArray(Y, &y));
  return VecRestoreArrayRead(X, &x);
}

static PetscErrorCode back_transform(ST st, PetscInt count, double *real, double *imaginary)
{
  Inversion *v;
  TRY(STShellGetContext(st, &v));
  for (PetscInt k = 0; k < count; k++) {
    const double square = real[k] * real[k] + imaginary[k] * imaginary[k];
    /* Light, fixed values and the stiffest modes sit at 0, where round-off picks the sign. */
    if (square * v->shift * v->shift < 1e-12) real[k] = -1e12 * v->shift, imaginary[k] = 0;
    else real[k] = v->shift - real[k] / square, imaginary[k] /= square;
  }
  return 0;
}

int attach_inversion(Inversion *v, void *st)
{
  TRY(STShellSetContext(st, v));
  TRY(STShellSetBackTransform(st, back_transform));
  return STShellSetApply(st, invert);
}
