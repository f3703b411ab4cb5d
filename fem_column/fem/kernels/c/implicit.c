/* What PETSc TS and its SNES call in an implicit step: a simplified Newton method, whose factors
   serve many steps. Updates are in units of the step's tolerance, since a residual has units. */

/* Factors are renewed when the shift has changed by this ratio, or after so many solves. */
static const double SHIFT_RATIO = 1.35;
enum { OLDEST_FACTORS = 40 };

/* The next predictor magnifies the error that is left up to sixty times. Unless that is undone, a
   solution at rest keeps ringing at the level of the tolerance, and its steps stay short. So what
   is left must be negligible, or within the tolerance and a fiftieth of the predictor's error. */
static const double NEGLIGIBLE = 0.003, TOLERABLE = 0.4, REDUCTION = 0.02;

/* The rate of convergence that new factors are credited with, and how fast a worse one that was
   measured is forgotten. */
static const double FRESH_CONTRACTION = 0.1, CONTRACTION_MEMORY = 0.3;

/* Beyond this, a shorter step is cheaper than going on. */
enum { MOST_ITERATIONS = 8 };

/* M u' - F(t, u) */
static PetscErrorCode imbalance(TS ts, double t, Vec U, Vec Udot, Vec F, void *stepping)
{
  const Stepping *s = stepping;
  const double *u, *slope;
  double *f;
  TRY(VecGetArrayRead(U, &u));
  TRY(VecGetArrayRead(Udot, &slope));
  TRY(VecGetArray(F, &f));
  TRY(residual(s->engine, t, u, f));
  for (long i = 0, n = length(s); i < n; i++) f[i] = s->mass[i] * slope[i] - f[i];
  TRY(VecRestoreArray(F, &f));
  TRY(VecRestoreArrayRead(U, &u));
  return VecRestoreArrayRead(Udot, &slope);
}

static int factors_will_do(const Stepping *s, double shift)
{
  const int similar = shift < SHIFT_RATIO * s->shift && s->shift < SHIFT_RATIO * shift;
  return s->lagged && !s->stale && s->age < OLDEST_FACTORS && similar;
}

static PetscErrorCode refresh(TS ts, double t, Vec U, Vec Udot, double shift, Mat A, Mat B, void *stepping)
{
  Stepping *s = stepping;
  const double *u;
  s->wanted_shift = shift;
  if (factors_will_do(s, shift)) return 0;
  TRY(VecGetArrayRead(U, &u));
  s->stale = s->factor(s->solver, t, u, shift, s->sizes);
  s->shift = shift;
  s->age = 0;
  s->contraction = FRESH_CONTRACTION;
  return VecRestoreArrayRead(U, &u);
}

/* The error of a step leaves light and integrals out, but this iteration must not. */
static double size_of_update(const Stepping *s, const double *x)
{
  const double rtol = s->rtol, *atol = s->atol, *u = s->state;
  const long n = s->engine->owned;
  Size size = 0;
  for (long i = 0; i < s->fields * n; i++) size = larger(size, x[i] / (atol[i] + rtol * fabs(u[i])));
  for (long k = s->fields; k < s->engine->unknowns; k++)
    for (long i = k * n; i < (k + 1) * n; i++) size = larger(size, x[i] / (rtol * (s->judged[k] + fabs(u[i]))));
  return magnitude(size);
}

static PetscErrorCode largest_over_ranks(Vec per_rank, double *value)
{
  double *mine;
  TRY(VecGetArray(per_rank, &mine));
  mine[0] = *value;
  TRY(VecRestoreArray(per_rank, &mine));
  return VecMax(per_rank, NULL, value);
}

static PetscErrorCode find_update(Stepping *s, const double *b, double *x)
{
  const long n = length(s);
  const int failed = s->stale || s->solve(s->solver, b, x);
  /* With old factors the stiff part of the update is right and the slow part is off by the ratio
     of the shifts. Splitting the difference halves the error. */
  const double blend = 2 / (1 + s->wanted_shift / s->shift);
  for (long i = 0; i < n; i++) x[i] *= blend;
  s->previous_update = s->update;
  s->update = failed ? INFINITY : size_of_update(s, x);
  if (s->update == INFINITY) memset(x, 0, n * sizeof *x);
  return s->per_rank ? largest_over_ranks(s->per_rank, &s->update) : 0;
}

static PetscErrorCode newton_update(PC pc, Vec B, Vec X)
{
  Stepping *s;
  const double *b;
  double *x;
  TRY(PCShellGetContext(pc, &s));
  TRY(VecGetArrayRead(B, &b));
  TRY(VecGetArray(X, &x));
  TRY(find_update(s, b, x));
  TRY(VecRestoreArray(X, &x));
  return VecRestoreArrayRead(B, &b);
}

static int is_accurate(const Stepping *s)
{
  const double mismatch = fabs(s->wanted_shift - s->shift) / (s->wanted_shift + s->shift);
  const double left = s->update * fmin(1, fmax(s->contraction, mismatch));
  return left <= NEGLIGIBLE || (left <= TOLERABLE && left <= REDUCTION * s->first_update);
}

static SNESConvergedReason verdict(Stepping *s, long iteration)
{
  if (iteration == 1) s->first_update = s->update;
  else s->contraction = fmax(CONTRACTION_MEMORY * s->contraction, s->update / s->previous_update);
  if (is_accurate(s)) return SNES_CONVERGED_SNORM_RELATIVE;

  const int growing = iteration > 1 && s->update > 2 * s->previous_update;
  const int fresh = s->age == 0, slow = iteration == 3 || iteration == 5;
  const int hopeless = !isfinite(s->update) || iteration >= MOST_ITERATIONS || (growing && fresh);
  if (hopeless || growing || slow) s->stale = 1;
  return hopeless ? SNES_DIVERGED_MAX_IT : SNES_CONVERGED_ITERATING;
}

static PetscErrorCode converged(SNES snes, PetscInt iteration, double xnorm, double snorm,
                                double fnorm, SNESConvergedReason *reason, void *stepping)
{
  Stepping *s = stepping;
  /* After a failed solve the update is zero, which PETSc's test would take for convergence. */
  if (s->by_residual && (iteration == 0 || isfinite(s->update)))
    return SNESConvergedDefault(snes, iteration, xnorm, snorm, fnorm, reason, NULL);
  if (iteration == 0) s->age++;
  *reason = iteration == 0 ? SNES_CONVERGED_ITERATING : verdict(s, iteration);
  return 0;
}

static PetscErrorCode subtract_update(Stepping *s, Vec F, Vec U)
{
  const double *f;
  double *u;
  TRY(VecGetArrayRead(F, &f));
  TRY(find_update(s, f, s->room));
  TRY(VecRestoreArrayRead(F, &f));
  TRY(VecGetArray(U, &u));
  for (long i = 0, n = length(s); i < n; i++) u[i] -= s->room[i];
  return VecRestoreArray(U, &u);
}

/* The same iteration as SNES makes of the above, less its norms and its last residual. In a column
   those cost as much as the rest. */
static PetscErrorCode iterate(SNES snes, Vec U)
{
  Stepping *s;
  Vec F;
  Mat placeholder;
  SNESConvergedReason reason = SNES_CONVERGED_ITERATING;
  TRY(SNESShellGetContext(snes, &s));
  TRY(SNESGetFunction(snes, &F, NULL, NULL));
  TRY(SNESGetJacobian(snes, &placeholder, NULL, NULL, NULL));
  s->age++;
  for (long iteration = 1; reason == SNES_CONVERGED_ITERATING; iteration++) {
    TRY(SNESComputeFunction(snes, U, F));
    if (iteration == 1 || !factors_will_do(s, s->wanted_shift))
      TRY(SNESComputeJacobian(snes, U, placeholder, placeholder));
    TRY(subtract_update(s, F, U));
    reason = verdict(s, iteration);
  }
  return SNESSetConvergedReason(snes, reason);
}

/* Without a `pc`, the SNES must be a shell. */
int attach_implicit(Stepping *s, void *ts, void *snes, void *pc, void *placeholder)
{
  TRY(TSSetIFunction(ts, NULL, imbalance, s));
  TRY(TSSetIJacobian(ts, placeholder, placeholder, refresh, s));
  if (!pc) {
    TRY(SNESShellSetContext(snes, s));
    return SNESShellSetSolve(snes, iterate);
  }
  TRY(SNESSetConvergenceTest(snes, converged, s, NULL));
  TRY(PCShellSetContext(pc, s));
  return PCShellSetApply(pc, newton_update);
}
