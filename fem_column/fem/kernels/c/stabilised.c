/* A step of the stabilised scheme of solvers/transient/schemes/tableau.py. */

#define EVERYWHERE _Pragma("omp simd") for (long i = 0; i < n; i++)

/* The last four stages, from the state. Each slope is added at once to all that needs it. */
static int finish_step(Stepping *s, const Tableau *m, double t, double dt, double *room)
{
  const long n = length(s), first = m->stages - 4;
  const double *times = m->times + first;
  double *now = s->state, *error = s->embedded, *f = room, *even = f + n, *odd = even + n;
  double a[4][4], e[4];
  for (long j = 0; j < 4; j++) {
    e[j] = m->errors[first + j] * dt;
    for (long k = 0; k < 4; k++) a[j][k] = m->finish[4 * j + k] * dt;
  }
  TRY(explicit_rates(s, t + times[0] * dt, now, odd));
  EVERYWHERE even[i] = now[i] + a[0][0] * odd[i];
  TRY(explicit_rates(s, t + times[1] * dt, even, f));
  EVERYWHERE {
    const double start = now[i], slope = odd[i];
    odd[i] = start + (a[1][0] * slope + a[1][1] * f[i]);
    even[i] = start + (a[2][0] * slope + a[2][1] * f[i]);
    now[i] = start + (a[3][0] * slope + a[3][1] * f[i]);
    error[i] += e[0] * slope + e[1] * f[i];
  }
  TRY(explicit_rates(s, t + times[2] * dt, odd, f));
  EVERYWHERE even[i] += a[2][2] * f[i], now[i] += a[3][2] * f[i], error[i] += e[2] * f[i];
  TRY(explicit_rates(s, t + times[3] * dt, even, f));
  EVERYWHERE now[i] += a[3][3] * f[i], error[i] = now[i] + (error[i] + e[3] * f[i]);
  return 0;
}

/* It leaves a solution of third order in `embedded`. `room` holds three states. */
int stabilised_step(Stepping *s, const Tableau *m, double t, double dt, double *room)
{
  const long n = length(s), count = m->stages - 4;
  double *f = room, *spare = room + n, *error = s->embedded;
  /* The two take turns, so that the recurrence ends in the state. */
  double *now = count % 2 ? spare : s->state, *before = count % 2 ? s->state : spare;
  memcpy(spare, s->state, n * sizeof *room);
  for (long j = 0; j < count; j++) {
    const double mu = m->mu[j] * dt, nu = m->nu[j] - 1, weight = m->errors[j] * dt;
    double *next = before;
    TRY(explicit_rates(s, t + m->times[j] * dt, now, f));
    EVERYWHERE next[i] = now[i] + (nu * (now[i] - next[i]) + mu * f[i]);
    if (weight != 0) EVERYWHERE error[i] = weight * f[i]; /* only one of these stages has any */
    before = now, now = next;
  }
  return finish_step(s, m, t, dt, room);
}
