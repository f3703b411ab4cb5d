/* Steady states of a mixed layer for many parameter sets, without returning to Python. This is
   the search of solvers/steady/search.py less its time integration, and its results are checked there. */

/* Newton's method for F(u) = flush (u - anchor). A zero that nothing feeds stays zero. */
static int flushed(Band *b, double *u, const double *anchor, const double *sign, double flush)
{
  const long n = b->size;
  double f[n + b->engine->tallies], step[n], first[n], scale[n], sizes[n], previous = 3;
  for (long i = 0; i < n; i++) scale[i] = first[i] = fmax(fabs(u[i]), 1e-30 * fabs(anchor[i]) + 1e-200);
  for (int iteration = 0; iteration < 14; iteration++) {
    double change = 0;
    residual(b->engine, 0, u, f);
    for (long i = 0; i < n; i++) {
      f[i] -= flush * (u[i] - anchor[i]);
      sizes[i] = u[i] != 0 || f[i] != 0 ? scale[i] : 0;
    }
    if (band_refresh(b, 0, u, flush, sizes)) return 0;
    band_solve(b, f, step);
    for (long i = 0; i < n; i++) {
      u[i] += step[i];
      scale[i] = fmax(first[i], fabs(u[i]));
      if (!(fabs(step[i]) <= change * scale[i])) change = fabs(step[i]) / scale[i];
    }
    if (!(change < 1.5 * previous)) return 0;
    if (change < (flush ? 1e-3 : 1e-10) || (!flush && change * change < 1e-12 * previous && previous < 1e-2)) {
      for (long i = 0; i < n; i++) {
        if (!flush && fabs(u[i]) < 1e-9 * scale[i]) u[i] = 0;
        if (sign[i] * u[i] < 0) return 0;
      }
      return 1;
    }
    previous = change;
  }
  return 0;
}

static double entry(const Band *b, long i, long j)
{
  return j - i > b->half || i - j > b->half ? 0 : b->jacobian[i * 2 * b->half + b->half + j];
}

/* A root near u that no population of the anchor can invade. */
static int polished(Band *b, double *u, const double *anchor, const double *sign)
{
  double before[b->size];
  memcpy(before, u, sizeof before);
  if (!flushed(b, u, anchor, sign, 0)) return 0;
  /* A value that has fallen far may be small and not zero. A second solve, at its scale, tells. */
  int fell = 0;
  for (long i = 0; i < b->size; i++) fell |= fabs(u[i]) < 0.01 * fabs(before[i]);
  if ((fell && !flushed(b, u, anchor, sign, 0)) || band_assemble(b, 0, u)) return 0;
  for (long i = 0; i < b->size; i++)
    if (u[i] == 0 && anchor[i] != 0 && entry(b, i, i) > 0) return 0;
  return 1;
}

static int from_anchor(Band *b, double *u, const double *anchor, const double *sign, double rate)
{
  const size_t bytes = b->size * sizeof *u;
  double trial[b->size], flush = 1e3 * rate, ratio = 4;
  memcpy(u, anchor, bytes);
  for (int stage = 0; stage < 200 && ratio > 1.002 && flush > 1e-14 * rate; stage++) {
    memcpy(trial, u, bytes);
    if (!flushed(b, trial, anchor, sign, flush / ratio)) {
      ratio = sqrt(ratio);
      continue;
    }
    memcpy(u, trial, bytes);
    flush /= ratio, ratio = fmin(ratio * sqrt(ratio), 8);
    if (flush < 1e-3 * rate && polished(b, trial, anchor, sign)) return memcpy(u, trial, bytes), 1;
  }
  return 0;
}

/* With `warm`, each case starts from the one before. A case without a root is left as NaN. */
void settle_batch(Band *b, long cases, long width, const double *constants, const double *anchor,
                  const double *sign, double rate, long warm, double *states, double *jacobians)
{
  const long n = b->size;
  int found = 0;
  for (long k = 0; k < cases; k++) {
    double *u = states + k * n;
    memcpy(b->engine->constants, constants + k * width, width * sizeof *constants);
    if (warm && found) memcpy(u, u - n, n * sizeof *u);
    found = (warm && found && polished(b, u, anchor, sign)) || from_anchor(b, u, anchor, sign, rate);
    for (long i = 0; i < n; i++) {
      if (!found) u[i] = NAN;
      for (long j = 0; j < n; j++) jacobians[(k * n + i) * n + j] = found ? entry(b, i, j) : NAN;
    }
  }
}
