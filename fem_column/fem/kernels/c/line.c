/* The volume terms of a whole column: its nodes are evaluated into padded rows, to which the
   operators are applied by diagonals. What lands in the padding has weight zero. */

enum { AT_ONCE = 4 }; /* vectors whose sums stay in registers */

static void add_sweeps(const Line *g, const Sweep *sweep, const Sweep *end, long count, double *f)
{
  for (long i = 0; i < count; i += AT_ONCE * LANES) {
    Lanes sum[AT_ONCE];
    for (int v = 0; v < AT_ONCE; v++) sum[v] = AT(f + i + v * LANES);
    for (const Sweep *s = sweep; s < end; s++) {
      const double *c = s->diagonals + i, *y = g->results + s->source * g->stride + i - g->reach;
      /* Round-off in the sum of a row would be a source, and outweigh a slow exchange. */
      Lanes own[AT_ONCE];
      for (int v = 0; v < AT_ONCE; v++) own[v] = s->by_differences * AT(y + g->reach + v * LANES);
      for (long k = 0; k <= 2 * g->reach; k++, c += g->stride, y++)
        for (int v = 0; v < AT_ONCE; v++) sum[v] += AT(c + v * LANES) * (AT(y + v * LANES) - own[v]);
    }
    for (int v = 0; v < AT_ONCE; v++) AT(f + i + v * LANES) = sum[v];
  }
}

/* By differences, which keep their digits in a thin cell. A cell's nodes are the lanes of a few
   vectors. The lanes beyond them are never used, and the next cell writes over them. */
static inline void spread_in_cells(const Line *g, const double *y, const double *c, const long degree)
{
  const long m = degree + 1;
  const double *slope = g->slope, *by_column = slope + m * m, *quadrature = g->quadrature;
  double carried = 0, *f = g->balance, flux[m + LANES];
  for (long cell = 0; cell < g->cells; cell++, y += degree, c += degree, f += degree, quadrature += m) {
    for (long q = 0; q < m; q += LANES) {
      Lanes rise = {0};
      for (long j = 1; j < m; j++) rise += AT(by_column + j * m + q) * (y[j] - y[0]);
      AT(flux + q) = rise * (AT(c + q) * AT(quadrature + q));
    }
    for (long i = 0; i < m; i += LANES) {
      Lanes sum = {0};
      for (long q = 0; q < m; q++) sum -= AT(slope + q * m + i) * flux[q];
      AT(f + i) = sum;
    }
    f[0] += carried;
    carried = f[degree];
  }
  if (g->wraps) g->balance[0] += carried;
}

static void add_spreading(const Line *g, const Spreading *s, long count, double *restrict f)
{
  const double *y = g->results + s->source * g->stride, *c = g->results + s->coefficient * g->stride;
  if (g->reach == 3) spread_in_cells(g, y, c, 3); /* the usual degrees, with their loops unrolled */
  else if (g->reach == 4) spread_in_cells(g, y, c, 4);
  else if (g->reach == 5) spread_in_cells(g, y, c, 5);
  else spread_in_cells(g, y, c, g->reach);
  for (long i = 0; i < count; i++) f[i] += g->balance[i] / g->weights[i];
}

int line_terms(const Engine *e, const double *u, double *out)
{
  const Line *g = e->grid;
  const long n = e->owned;
  e->patches->values(n, e->scalars, e->tables, e->patches->statics, n, u, n, g->results, g->stride);
  for (long r = 0; g->wraps && r < g->result_count; r++) {
    double *y = g->results + r * g->stride;
    for (long k = 0; k < g->reach; k++) y[n + k] = y[k], y[-1 - k] = y[n - 1 - k];
  }
  if (e->capacity) memcpy(e->capacity, g->results + g->capacity * g->stride, n * sizeof *out);
  const Sweep *sweep = g->sweeps, *end = sweep;
  for (long unknown = 0; unknown < e->unknowns; unknown++, sweep = end) {
    if (unknown < e->fields) {
      memcpy(g->sum, g->results + g->reactions[unknown] * g->stride, n * sizeof *out);
      out[e->unknowns * n + unknown] = dot(n, g->weights, g->sum);
    } else memset(g->sum, 0, n * sizeof *out);
    while (end < g->sweeps + g->sweep_count && end->unknown == unknown) end++;
    add_sweeps(g, sweep, end, n, g->sum);
    for (const Spreading *s = g->spreadings; s < g->spreadings + g->spreading_count; s++)
      if (s->unknown == unknown) add_spreading(g, s, n, g->sum);
    memcpy(out + unknown * n, g->sum, n * sizeof *out);
  }
  return 0;
}
