/* Implicit steps, one after another, for as long as none of them needs a decision from Python. */

/* One step under PETSc's own control. `reached` is NaN if none succeeds. */
static PetscErrorCode ts_step(March *m, double dt)
{
  TSConvergedReason reason;
  TRY(TSSetTime(m->ts, m->t));
  TRY(TSSetTimeStep(m->ts, dt));
  TRY(TSStep(m->ts));
  TRY(TSGetTimeStep(m->ts, &m->proposed));
  TRY(TSGetTime(m->ts, &m->reached));
  TRY(TSGetConvergedReason(m->ts, &reason));
  if (reason < 0) m->reached = NAN;
  return 0;
}

int forget_history(Stepping *s, March *m)
{
  s->stale = 1;
  s->lagged = 0; /* with nothing to predict from, old factors would spoil even a constant rate */
  m->taken = 0;
  TRY(TSRestartStep(m->ts));
  return TSSetConvergedReason(m->ts, 0);
}

static PetscErrorCode step_again(Stepping *s, March *m, double dt)
{
  memcpy(s->state, m->before, length(s) * sizeof *m->before);
  TRY(forget_history(s, m));
  return ts_step(m, dt);
}

/* A population that wanes at an even pace, as a slow leak drains it, shows no error in a step that
   takes it straight through zero. */
static PetscErrorCode find_passed_zero(const Stepping *s, const March *m, int *passed)
{
  const long n = s->engine->owned, count = m->population_count;
  double means[2 * count + 1];
  for (long k = 0; k < count; k++) {
    means[2 * k] = dot(n, m->weights + k * n, m->before + m->populations[k] * n);
    means[2 * k + 1] = dot(n, m->weights + k * n, s->state + m->populations[k] * n);
  }
  if (count && s->engine->sum) TRY(s->engine->sum(means, 2 * count));
  *passed = 0;
  for (long k = 0; k < count; k++) {
    const double size = s->sizes[m->populations[k]];
    *passed |= size > 0 && means[2 * k] > 1e-3 * size && means[2 * k + 1] < 0;
  }
  return 0;
}

/* After far longer steps BDF is only first order, but its error estimate does not know. So a step
   that shrinks by this much, at a corner of the solution, starts a new history. */
static const double SHRINKING = 8;

static PetscErrorCode implicit_step(Stepping *s, March *m, double dt)
{
  int passed_zero = 1;
  memcpy(m->before, s->state, length(s) * sizeof *m->before);
  s->lagged = m->may_lag && m->taken > 0;
  TRY(ts_step(m, dt));
  if (m->reached - m->t < m->taken / SHRINKING) TRY(step_again(s, m, m->reached - m->t));
  while (passed_zero && m->reached - m->t > m->shortest) {
    TRY(find_passed_zero(s, m, &passed_zero));
    if (passed_zero) TRY(step_again(s, m, (m->reached - m->t) / 4));
  }
  m->taken = isnan(m->reached) ? 0 : m->reached - m->t;
  return 0;
}

/* Up to a stop: a short last one would upset a multistep method. */
double even_step(double span, double dt, double slack)
{
  return span / fmax(ceil(span / dt - slack), 1);
}

/* Tolerances are renewed after each of the first steps of a scheme, and then after every fourth. */
long is_time_to_rescale(long steps)
{
  return steps < 20 || steps % 4 == 0;
}

static int is_bounded(const Stepping *s, const March *m, const Scales *z)
{
  int bounded = 1;
  for (long k = 0; k < s->engine->unknowns; k++) bounded &= z->amplitude[k] < m->largest;
  return bounded;
}

/* The last step, from `t` to `reached`, is the caller's to look at. `passed` came before it. */
int implicit_steps(Stepping *s, March *m, const Scales *z, double dt, double stop, long since, long most)
{
  for (m->passed = 0;; m->passed++) {
    TRY(implicit_step(s, m, dt));
    const int is_tiny = m->taken < fmax(m->instant, 1e-11 * m->reached);
    if (m->passed + 1 == most || is_tiny || !(m->reached < stop - 3 * m->instant)) return 0;
    if (is_time_to_rescale(since + m->passed + 1)) {
      amplitudes(s->engine, s->state, z->amplitude);
      if (!is_bounded(s, m, z)) return 0;
      set_tolerances(s, z);
    }
    m->t = m->reached;
    m->earlier_proposal = m->proposed;
    dt = even_step(stop - m->t, m->proposed, m->slack);
  }
}
