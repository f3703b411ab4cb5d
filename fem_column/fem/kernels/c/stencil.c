/* The volume terms of a grid in one pass. Each row of nodes is evaluated once into a ring of
   rows that stays in cache, and the operators of the two lines are applied from there. Rows are
   padded to whole vectors, and what lands in the padding has weight zero. */

static void evaluate_row(const Engine *e, const double *u, long row, double *y)
{
  const Stencil *g = e->stencil;
  const Patch *volume = e->patches;
  const long width = g->width, first = row * width, padded = g->stride - 2 * g->padding;
  if (row < 0) {
    memset(y - g->padding, 0, g->results * g->stride * sizeof *y);
    return;
  }
  const int ghost = first >= e->owned;
  volume->values(first + padded <= e->owned ? padded : width, e->scalars, e->tables,
                 volume->statics + first, volume->count,
                 ghost ? e->halo + first - e->owned : u + first, ghost ? e->ghosts : e->owned, y,
                 g->stride);
  for (long r = 0; g->wraps && r < g->results; r++, y += g->stride)
    for (long k = 0; k < g->column_reach; k++) y[width + k] = y[k], y[-1 - k] = y[width - 1 - k];
}

/* One unknown's row is `start`, plus whole rows times numbers, plus shifts of rows times diagonals. */
typedef struct {
  const double *start;
  long row_count, shift_count, diagonals, stride;
  const double **rows, **shifted, **shift_weights;
  double *row_weights;
} Sum;

/* `count` is a constant wherever this is inlined, so the sums stay in registers. */
static inline __attribute__((always_inline)) void add_up(const Sum *s, long i, const int count,
                                                         double *restrict f)
{
  Lanes sum[4];
  for (int v = 0; v < count; v++) sum[v] = s->start ? AT(s->start + i + v * LANES) : (Lanes){0};
  for (long k = 0; k < s->row_count; k++)
    for (int v = 0; v < count; v++) sum[v] += s->row_weights[k] * AT(s->rows[k] + i + v * LANES);
  for (long j = 0; j < s->shift_count; j++) {
    const double *c = s->shift_weights[j] + i, *y = s->shifted[j] + i;
    for (long k = 0; k < s->diagonals; k++, c += s->stride, y++)
      for (int v = 0; v < count; v++) sum[v] += AT(c + v * LANES) * AT(y + v * LANES);
  }
  for (int v = 0; v < count; v++) AT(f + v * LANES) = sum[v];
}

static void add_row(const Sum *s, long width, double *f)
{
  long i = 0;
  for (; i + 4 * LANES <= width; i += 4 * LANES) add_up(s, i, 4, f + i);
  if (width >= 2 * LANES) { /* the last part overlaps the one before, and writes the same again */
    if (width - i > 2 * LANES) add_up(s, i, 2, f + i);
    if (i < width) add_up(s, width - 2 * LANES, 2, f + width - 2 * LANES);
    return;
  }
  double narrow[2 * LANES];
  add_up(s, 0, 2, narrow);
  memcpy(f, narrow, width * sizeof *f);
}

static void apply_stencil(const Engine *e, const double *u, double *out)
{
  const Stencil *g = e->stencil;
  const long width = g->width, slots = 2 * g->row_reach + 1;
  double *tallies = out + e->unknowns * e->owned, *near[slots], row_weights[2 * slots];
  const double *rows[2 * slots], *shifted[2], *shift_weights[2];
  memset(tallies, 0, e->tallies * sizeof *out);
  for (long k = 0; k < slots; k++) near[k] = g->ring + k * g->results * g->stride + g->padding;
  for (long k = 1; k < slots; k++) evaluate_row(e, u, g->neighbourhood[k - 1], near[k]);

  for (long row = 0; row < g->rows; row++) {
    double *oldest = near[0];
    for (long k = 1; k < slots; k++) near[k - 1] = near[k];
    evaluate_row(e, u, g->neighbourhood[row + slots - 1], near[slots - 1] = oldest);
    const double *here = near[g->row_reach];
    const Sweep *sweep = g->sweeps, *end = g->sweeps + g->sweep_count;
    for (long unknown = 0; unknown < e->unknowns; unknown++) {
      Sum s = {NULL, 0, 0, 2 * g->column_reach + 1, g->stride, rows, shifted, shift_weights, row_weights};
      if (unknown < g->fields) {
        s.start = here + g->reactions[unknown] * g->stride;
        tallies[unknown] += g->row_weights[row] * dot(width, g->column_weights, s.start);
      }
      for (; sweep < end && sweep->unknown == unknown; sweep++) {
        if (!sweep->between_rows) {
          shift_weights[s.shift_count] = sweep->diagonals;
          shifted[s.shift_count++] = here + sweep->source * g->stride - g->column_reach;
        }
        for (long k = 0; sweep->between_rows && k < slots; k++)
          if ((row_weights[s.row_count] = sweep->diagonals[row * slots + k]) != 0)
            rows[s.row_count++] = near[k] + sweep->source * g->stride;
      }
      add_row(&s, width, out + unknown * e->owned + row * width);
    }
  }
  /* What would have changed a fixed node is the flux through its side. */
  for (long k = 0; k < g->fixed_count; k++) {
    out[g->fixed_tally[k]] += g->fixed_weights[k] * out[g->fixed[k]];
    out[g->fixed[k]] = 0;
  }
}
