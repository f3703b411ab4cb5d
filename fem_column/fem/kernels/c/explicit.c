/* What PETSc TS calls in an explicit step, and what both kinds of step share. */

static long length(const Stepping *s)
{
  return s->engine->unknowns * s->engine->owned + s->engine->tallies;
}

/* Each field's absolute tolerance follows its present size. */
void set_tolerances(const Stepping *s, const Scales *z)
{
  for (long k = 0; k < s->engine->unknowns; k++) {
    z->peak[k] = fmax(z->peak[k], z->amplitude[k]);
    z->size[k] = fmax(fmax(z->amplitude[k], z->floor[k]), z->of_peak[k] ? z->of_peak[k] * z->peak[k] : 0);
    if (z->amplitude[k] > z->floor[k]) z->floor[k] = 0;
  }
  for (long k = 0; k < s->fields; k++) {
    const double size = fmax(z->size[k], 1e-280);
    const double atol = fmax(z->share[k] * s->rtol * size, 1e-300);
    s->sizes[k] = z->active[k] * size;
    for (long i = 0, n = s->engine->owned; i < n; i++) s->atol[k * n + i] = atol;
  }
}

/* The weights of the stages of SSPRK(10,4) that give third order. */
enum { STAGES = 10 };
static const double EMBEDDED[STAGES] = {0.2, 0, 0, 0.3, 0, 0, 0.2, 0, 0.3, 0};
/* Those are blind to a jump in the second sixth of a step. These are not, and cost two more sums. */
static const double FOR_JUMPS[STAGES] = {0.23, -0.09, 0.09, 0.27, 0, 0, 0.2, 0, 0.3, 0};

/* The caller checks afterwards that there were exactly STAGES of them. */
static void add_stage(Stepping *s, const double *u, const double *restrict f)
{
  const long stage = s->stage++, n = length(s);
  const double *weights = s->jumps ? FOR_JUMPS : EMBEDDED;
  if (stage >= STAGES || weights[stage] == 0) return;
  const double weight = s->dt * weights[stage], *so_far = stage ? s->embedded : u;
  double *embedded = s->embedded;
#pragma omp simd
  for (long i = 0; i < n; i++) embedded[i] = so_far[i] + weight * f[i];
}

/* In units of the tolerance. */
double embedded_error(const Stepping *s)
{
  double error = 0;
  for (long k = 0, n = s->engine->owned; n && k < s->fields; k++) {
    Size gap = 0;
    for (long i = k * n; i < (k + 1) * n; i++) gap = larger(gap, s->state[i] - s->embedded[i]);
    error = fmax(error, magnitude(gap) / s->atol[k * n]);
  }
  return error;
}

static int explicit_rates(const Stepping *s, double t, const double *u, double *f)
{
  return s->room ? field_rates(s->engine, t, u, s->room, f) : residual(s->engine, t, u, f);
}

static PetscErrorCode rate(TS ts, double t, Vec U, Vec F, void *stepping)
{
  Stepping *s = stepping;
  const double *u;
  double *f;
  TRY(VecGetArrayRead(U, &u));
  TRY(VecGetArray(F, &f));
  TRY(explicit_rates(s, t, u, f));
  if (s->embedded) add_stage(s, u, f);
  TRY(VecRestoreArray(F, &f));
  return VecRestoreArrayRead(U, &u);
}

int attach_explicit(Stepping *s, void *ts)
{
  return TSSetRHSFunction(ts, NULL, rate, s);
}
