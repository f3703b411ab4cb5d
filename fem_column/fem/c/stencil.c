/* The volume terms of a grid in one pass. Each row of nodes is evaluated once into a ring of
   rows that stays in cache, and the operators of the two lines are applied from there. */

static double *ring_row(const Stencil *g, long near, long result)
{
  return g->ring + ((near % (2 * g->row_reach + 1)) * g->results + result) * g->stride + g->padding;
}

static void evaluate_row(const Engine *e, const double *u, long near)
{
  const Stencil *g = e->stencil;
  const Patch *volume = e->patches;
  const long width = g->width, row = g->neighbourhood[near], first = row * width;
  double *y = ring_row(g, near, 0);
  if (row < 0) {
    memset(y - g->padding, 0, g->results * g->stride * sizeof *y);
    return;
  }
  const int ghost = first >= e->owned;
  volume->values(width, e->scalars, e->tables, volume->statics + first, volume->count,
                 ghost ? e->halo + first - e->owned : u + first, ghost ? e->ghosts : e->owned, y,
                 g->stride);
  for (long r = 0; g->wraps && r < g->results; r++, y += g->stride)
    for (long k = 0; k < g->column_reach; k++) y[width + k] = y[k], y[-1 - k] = y[width - 1 - k];
}

/* `count` is a constant wherever this is inlined, so the sum over it unrolls. */
static inline __attribute__((always_inline)) void
add_rows(long width, const int count, const double *c, const double **y, double *restrict f)
{
#pragma omp simd
  for (long i = 0; i < width; i++) {
    double sum = f[i];
#pragma GCC unroll 9
    for (int k = 0; k < count; k++) sum += c[k] * y[k][i];
    f[i] = sum;
  }
}

static inline __attribute__((always_inline)) void
add_shifts(long width, long stride, const int count, const double *c, const double *y, double *restrict f)
{
#pragma omp simd
  for (long i = 0; i < width; i++) {
    double sum = f[i];
#pragma GCC unroll 9
    for (int k = 0; k < count; k++) sum += c[k * stride + i] * y[i + k];
    f[i] = sum;
  }
}

static void sweep_row(const Stencil *g, const Sweep *sweep, long row, double *f)
{
  if (!sweep->between_rows) {
    const long count = 2 * g->column_reach + 1;
    const double *y = ring_row(g, row + g->row_reach, sweep->source) - g->column_reach;
    if (count == 9) add_shifts(g->width, g->stride, 9, sweep->diagonals, y, f);
    else
      for (long k = 0; k < count; k++)
        add_shifts(g->width, g->stride, 1, sweep->diagonals + k * g->stride, y + k, f);
    return;
  }
  const long diagonals = 2 * g->row_reach + 1;
  const double *y[diagonals];
  double c[diagonals];
  long count = 0, done = 0;
  for (long k = 0; k < diagonals; k++)
    if ((c[count] = sweep->diagonals[row * diagonals + k]) != 0)
      y[count++] = ring_row(g, row + k, sweep->source);
  for (; count - done >= 5; done += 5) add_rows(g->width, 5, c + done, y + done, f);
  for (; count - done >= 4; done += 4) add_rows(g->width, 4, c + done, y + done, f);
  for (; count - done >= 1; done += 1) add_rows(g->width, 1, c + done, y + done, f);
}

static void apply_stencil(const Engine *e, const double *u, double *out)
{
  const Stencil *g = e->stencil;
  const long width = g->width;
  double *tallies = out + e->unknowns * e->owned;
  memset(tallies, 0, e->tallies * sizeof *out);
  for (long near = 0; near < 2 * g->row_reach; near++) evaluate_row(e, u, near);
  for (long row = 0; row < g->rows; row++) {
    evaluate_row(e, u, row + 2 * g->row_reach);
    for (long field = 0; field < g->fields; field++) {
      const double *reaction = ring_row(g, row + g->row_reach, g->reactions[field]);
      double *f = out + field * e->owned + row * width, sum = 0;
#pragma omp simd reduction(+ : sum)
      for (long i = 0; i < width; i++) sum += g->column_weights[i] * (f[i] = reaction[i]);
      tallies[field] += g->row_weights[row] * sum;
    }
    for (long light = g->fields; light < e->unknowns; light++)
      memset(out + light * e->owned + row * width, 0, width * sizeof *out);
    for (const Sweep *sweep = g->sweeps; sweep < g->sweeps + g->sweep_count; sweep++)
      sweep_row(g, sweep, row, out + sweep->unknown * e->owned + row * width);
  }
  /* What would have changed a fixed node is the flux through its side. */
  for (long k = 0; k < g->fixed_count; k++) {
    out[g->fixed_tally[k]] += g->fixed_weights[k] * out[g->fixed[k]];
    out[g->fixed[k]] = 0;
  }
}
