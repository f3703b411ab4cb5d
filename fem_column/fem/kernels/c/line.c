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
      for (long k = 0; k <= 2 * g->reach; k++, c += g->stride, y++)
        for (int v = 0; v < AT_ONCE; v++) sum[v] += AT(c + v * LANES) * AT(y + v * LANES);
    }
    for (int v = 0; v < AT_ONCE; v++) AT(f + i + v * LANES) = sum[v];
  }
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
  const Sweep *sweep = g->sweeps, *end = sweep;
  for (long unknown = 0; unknown < e->unknowns; unknown++, sweep = end) {
    if (unknown < e->fields) {
      memcpy(g->sum, g->results + g->reactions[unknown] * g->stride, n * sizeof *out);
      out[e->unknowns * n + unknown] = dot(n, g->weights, g->sum);
    } else memset(g->sum, 0, n * sizeof *out);
    while (end < g->sweeps + g->sweep_count && end->unknown == unknown) end++;
    add_sweeps(g, sweep, end, n, g->sum);
    memcpy(out + unknown * n, g->sum, n * sizeof *out);
  }
  return 0;
}
