/* The callbacks of PETSc TS and of its SNES, so that a step never returns to Python. */

static long length(const Stepping *s)
{
  return s->engine->unknowns * s->engine->owned + s->engine->tallies;
}

/* The weights of the stages of SSPRK(10,4) that give third order. */
static const double EMBEDDED[10] = {0.2, 0, 0, 0.3, 0, 0, 0.2, 0, 0.3, 0};

static void add_stage(Stepping *s, const double *u, const double *restrict f)
{
  const double weight = s->dt * EMBEDDED[s->stage], *so_far = s->stage++ ? s->embedded : u;
  if (weight == 0) return;
  double *embedded = s->embedded;
  const long n = length(s);
#pragma omp simd
  for (long i = 0; i < n; i++) embedded[i] = so_far[i] + weight * f[i];
}

/* In units of the tolerance. */
double embedded_error(const Stepping *s)
{
  double error = 0;
  for (long k = 0, n = s->engine->owned; k < s->fields; k++) {
    Size gap = 0;
    for (long i = k * n; i < (k + 1) * n; i++) gap = larger(gap, s->state[i] - s->embedded[i]);
    error = fmax(error, magnitude(gap) / s->atol[k * n]);
  }
  return error;
}

static int rate(Object ts, double t, Object U, Object F, Stepping *s)
{
  const double *u;
  double *f;
  TRY(VecGetArrayRead(U, &u));
  TRY(VecGetArray(F, &f));
  TRY(residual(s->engine, t, u, f));
  if (s->embedded) add_stage(s, u, f);
  TRY(VecRestoreArray(F, &f));
  return VecRestoreArrayRead(U, &u);
}

/* M u' - F(t, u) */
static int imbalance(Object ts, double t, Object U, Object Udot, Object F, Stepping *s)
{
  const double *slope;
  double *f;
  TRY(rate(ts, t, U, F, s));
  TRY(VecGetArrayRead(Udot, &slope));
  TRY(VecGetArray(F, &f));
  for (long i = 0, n = length(s); i < n; i++) f[i] = s->mass[i] * slope[i] - f[i];
  TRY(VecRestoreArray(F, &f));
  return VecRestoreArrayRead(Udot, &slope);
}

/* Factors are kept until the step has changed by a third or Newton's method slows down. */
static int refresh(Object ts, double t, Object U, Object Udot, double shift, Object A, Object B,
                   Stepping *s)
{
  const double *u;
  s->wanted_shift = shift;
  if (s->lagged && !s->stale && s->age < 40 && shift < 1.35 * s->shift && s->shift < 1.35 * shift) return 0;
  TRY(VecGetArrayRead(U, &u));
  s->stale = s->factor(s->solver, t, u, shift);
  s->shift = shift, s->age = 0, s->contraction = 0.1, s->factorisations++;
  return VecRestoreArrayRead(U, &u);
}

static int correct(Object pc, Object B, Object X)
{
  Stepping *s;
  const double *b;
  double *x;
  TRY(PCShellGetContext(pc, &s));
  TRY(VecGetArrayRead(B, &b));
  TRY(VecGetArray(X, &x));
  const long n = length(s);
  const int failed = s->stale || s->solve(s->solver, b, x);
  /* With old factors the stiff part of the update is right and the slow part is off by the ratio
     of the shifts. Splitting the difference halves the error. */
  const double blend = 2 / (1 + s->wanted_shift / s->shift);
  const double rtol = s->rtol, *atol = s->atol, *u = s->state;
  const long first_light = s->fields * s->engine->owned, first_tally = n - s->engine->tallies;
  Size size = 0;
  for (long i = 0; i < n; i++) x[i] *= blend;
  for (long i = 0; i < first_light; i++) size = larger(size, x[i] / (atol[i] + rtol * fabs(u[i])));
  /* The error of a step leaves light out, but this iteration must not. */
  for (long i = first_light; i < first_tally; i++) size = larger(size, x[i] / (rtol + rtol * fabs(u[i])));
  const double change = failed ? INFINITY : magnitude(size);
  if (change == INFINITY) memset(x, 0, n * sizeof *x);
  s->previous_change = s->change;
  s->change = s->reduce ? s->reduce(change) : change;
  TRY(VecRestoreArray(X, &x));
  return VecRestoreArrayRead(B, &b);
}

/* Judged by the update in units of the step's own tolerance, since a residual norm has units. */
static int converged(Object snes, int iteration, double xnorm, double snorm, double fnorm,
                     int *reason, Stepping *s)
{
  *reason = SNES_ITERATING;
  if (iteration == 0) return s->age++, 0;
  if (iteration > 1) s->contraction = fmax(0.3 * s->contraction, s->change / s->previous_change);
  const double mismatch = fabs(s->wanted_shift - s->shift) / (s->wanted_shift + s->shift);
  const int growing = iteration > 1 && s->change > 2 * s->previous_change;
  const double left = s->change * fmin(1, fmax(s->contraction, mismatch));
  if (iteration == 1) s->first_change = s->change;
  /* The next predictor magnifies what is left up to sixty times. Unless that is undone, a solution
     at rest keeps ringing at the level of the tolerance, and its steps stay short. */
  if (left <= 0.003 || left <= fmin(0.4, 0.02 * s->first_change)) *reason = SNES_CONVERGED_SNORM_RELATIVE;
  else if (!isfinite(s->change) || iteration >= 8 || (growing && s->age == 0))
    *reason = SNES_DIVERGED_MAX_IT, s->stale = 1;
  else if (growing || iteration == 3 || iteration == 5) s->stale = 1;
  return 0;
}

int attach_explicit(Stepping *s, Object ts)
{
  return TSSetRHSFunction(ts, NULL, rate, s);
}

int attach_implicit(Stepping *s, Object ts, Object snes, Object pc, Object placeholder)
{
  TRY(TSSetIFunction(ts, NULL, imbalance, s));
  TRY(TSSetIJacobian(ts, placeholder, placeholder, refresh, s));
  TRY(SNESSetConvergenceTest(snes, converged, s, NULL));
  TRY(PCShellSetContext(pc, s));
  return PCShellSetApply(pc, correct);
}

/* Each field's absolute tolerance follows its present size. */
void set_tolerances(const Stepping *s, const double *amplitude, double share, double *scale)
{
  for (long k = 0; k < s->fields; k++) {
    scale[k] = fmax(amplitude[k], 1e-280);
    for (long i = 0, n = s->engine->owned; i < n; i++) s->atol[k * n + i] = share * s->rtol * scale[k];
  }
}
