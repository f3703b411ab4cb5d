/* A BDF step of the linear equations M s' = J s + dF/dp, for all parameters with one factorisation. */

static void add_past(const Sensitivities *z, const double *weights, long parameter, long size, double *sum)
{
  memset(sum, 0, size * sizeof *sum);
  for (long k = 0; k < z->depth; k++) {
    const double weight = weights[k], *past = z->history + (k * z->count + parameter) * size;
    if (weight != 0)
      for (long i = 0; i < size; i++) sum[i] += weight * past[i];
  }
}

/* Each unknown's distance from its prediction, against its own size or else against `least`. */
static void measure_gaps(Sensitivities *z, const double *s, double *predicted, const double *least)
{
  const Engine *e = z->engine;
  const long n = e->owned;
  for (long k = 0; k < e->unknowns; k++, s += n, predicted += n) {
    Size size = larger(0, least[k]), gap = 0;
    for (long i = 0; i < n; i++) {
      predicted[i] = fabs(predicted[i] - s[i]) * e->mass[k * n + i];
      size = larger(size, s[i]), gap = larger(gap, predicted[i]);
    }
    const double against = magnitude(size), sum = dot(n, predicted, e->mass + k * n);
    z->largest_gap = against < INFINITY ? fmax(z->largest_gap, magnitude(gap) / against) : INFINITY;
    z->mean_gap = fmax(z->mean_gap, sum / n / against);
  }
}

/* `weights` has a row for the past part of the slope, and one for the prediction. 1 if the matrix
   is singular. */
long sensitivity_step(Sensitivities *z, double t, const double *u, double shift, const double *sizes,
                      const double *weights, const double *least, double *s)
{
  const Engine *e = z->engine;
  const long size = e->unknowns * e->owned;
  double *given = z->room, *sum = given + size + e->tallies;
  if (z->factor(z->solver, t, u, shift, sizes)) return 1;
  z->largest_gap = z->mean_gap = 0;
  for (long p = 0; p < z->count; p++, s += size) {
    if (residual(z->sources[p], t, u, given)) return 1;
    add_past(z, weights, p, size, sum);
    for (long i = 0; i < size; i++) given[i] += e->mass[i] * sum[i];
    if (z->solve(z->solver, given, sum)) return 1;
    memcpy(s, sum, size * sizeof *s);
    add_past(z, weights + z->depth, p, size, sum);
    measure_gaps(z, s, sum, least + p * e->unknowns);
  }
  return 0;
}
