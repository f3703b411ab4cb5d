/* Woodbury's formula for means over the domain; see fem/linalg/coupled.py. */

long coupled_solve(void *coupling, const double *given, double *x)
{
  const Coupling *c = coupling;
  const Engine *e = c->engine;
  const long size = e->unknowns * e->owned;
  double changes[e->means];
  TRY(c->solve(c->solver, given, x));
  for (long k = 0; k < e->means; k++) changes[k] = dot(size, c->rows + k * size, x);
  if (e->sum) TRY(e->sum(changes, e->means));
  for (long k = 0; k < e->means; k++)
    for (long i = 0; i < c->length; i++) x[i] += changes[k] * c->responses[k * c->length + i];
  return 0;
}

static void add_row(long n, double *row, double factor, const double *other)
{
  for (long i = 0; i < n; i++) row[i] += factor * other[i];
}

/* Gauss-Jordan elimination of 1 - gains, on the responses. Pivots are compared free of units. */
static void feed_back(const Coupling *c, double *gains, const double *sizes)
{
  const long count = c->engine->means, n = c->length;
  double units[count];
  for (long k = 0; k < count; k++) units[k] = sizes[c->engine->averaged[k]] > 0 ? sizes[c->engine->averaged[k]] : 1;
  for (long k = 0; k < count; k++)
    for (long j = 0; j < count; j++) gains[k * count + j] = (j == k) - gains[k * count + j];
  for (long k = 0; k < count; k++) {
    double *own = gains + k * count, *response = c->responses + k * n, best = 0;
    long pivot = k;
    for (long j = k; j < count; j++) {
      const double entry = fabs(gains[j * count + k]) * units[j];
      if (entry > best) best = entry, pivot = j;
    }
    if (pivot != k) { /* adding the pivot's row serves as well as a swap */
      const double factor = copysign(units[pivot] / units[k], own[k] * gains[pivot * count + k]);
      add_row(count, own, factor, gains + pivot * count);
      add_row(n, response, factor, c->responses + pivot * n);
    }
    const double inverse = 1 / own[k];
    for (long j = 0; j < count; j++) own[j] *= inverse;
    for (long i = 0; i < n; i++) response[i] *= inverse;
    for (long j = 0; j < count; j++) {
      const double factor = -gains[j * count + k];
      if (j == k) continue;
      add_row(count, gains + j * count, factor, own);
      add_row(n, c->responses + j * n, factor, response);
    }
  }
}

long coupled_refresh(void *coupling, double t, const double *u, double shift, const double *sizes)
{
  const Coupling *c = coupling;
  const Engine *e = c->engine;
  const long size = e->unknowns * e->owned, count = e->means;
  double gains[count * count], failures = 0;
  TRY(c->factor(c->solver, t, u, shift, sizes));
  /* The slope by an absent population may be undefined. */
  for (long i = 0; i < count * size; i++) c->rows[i] = isfinite(c->given_rows[i]) ? c->given_rows[i] : 0;
  for (long k = 0; k < count; k++) {
    TRY(c->solve(c->solver, c->columns + k * c->length, c->responses + k * c->length));
    for (long j = 0; j < count; j++) gains[k * count + j] = dot(size, c->rows + j * size, c->responses + k * c->length);
  }
  if (e->sum) TRY(e->sum(gains, count * count));
  feed_back(c, gains, sizes);
  for (long i = 0; i < count * c->length; i++) failures += !isfinite(c->responses[i]);
  if (e->sum) TRY(e->sum(&failures, 1));
  return failures > 0;
}
