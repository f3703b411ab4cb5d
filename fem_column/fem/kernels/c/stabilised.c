/* A step of the stabilised scheme of solvers/transient/schemes/tableau.py. */

#define EVERYWHERE _Pragma("omp simd") for (long i = 0; i < n; i++)

/* It leaves a solution of third order in `embedded`. `room` holds four states. */
int stabilised_step(Stepping *s, const Tableau *m, double t, double dt, double *room)
{
  const long n = length(s), count = m->stages - 4;
  double *f = room, *third = f + n, *fourth = third + n, *error = s->embedded;
  /* The two take turns, so that the recurrence ends in the state. */
  double *now = count % 2 ? fourth + n : s->state, *before = count % 2 ? s->state : fourth + n;
  memcpy(fourth + n, s->state, n * sizeof *room);
  for (long j = 0; j < count; j++) {
    const double mu = m->mu[j] * dt, nu = m->nu[j] - 1, weight = m->errors[j] * dt;
    double *next = before;
    TRY(explicit_rates(s, t + m->times[j] * dt, now, f));
    EVERYWHERE next[i] = now[i] + (nu * (now[i] - next[i]) + mu * f[i]);
    if (weight != 0) EVERYWHERE error[i] = weight * f[i]; /* only one of these stages has any */
    before = now, now = next;
  }
  double *const stage[] = {now, before, third, fourth};
  for (long j = 0; j < 4; j++) {
    const double weight = m->errors[count + j] * dt, share = m->finish[12 + j] * dt;
    TRY(explicit_rates(s, t + m->times[count + j] * dt, stage[j], f));
    for (long k = j + 1; k < 4; k++) {
      const double a = m->finish[4 * (k - 1) + j] * dt, *so_far = j ? stage[k] : now;
      double *later = stage[k];
      EVERYWHERE later[i] = so_far[i] + a * f[i];
    }
    EVERYWHERE now[i] += share * f[i], error[i] += weight * f[i];
  }
  EVERYWHERE error[i] += now[i];
  return 0;
}
