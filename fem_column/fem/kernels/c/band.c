/* LU factors of shift M - J for columns and mixed layers. Within the band only the envelope is
   touched, which halves the work in each direction for high-order cells. */

long band_assemble(Band *b, double t, const double *u)
{
  const long entries = b->size * (2 * b->half + 1 + b->engine->tallies);
  return jacobian(b->engine, t, u, b->pieces, b->piece_count, b->jacobian, entries);
}

static void load_row(Band *b, long i, double *row)
{
  const long half = b->half, first = i > half ? i - half : 0, last = b->right[i];
  const double *source = b->jacobian + i * (2 * half + 1) + half - i;
  const double *scale = b->work + b->size;
  Size largest = 0;
  memset(row + i - half, 0, (3 * half + 1) * sizeof *row);
  if (scale[i] == 0) row[i] = 1, largest = larger(0, 1);
  else {
    for (long j = first; j <= last; j++) row[j] = scale[j] == 0 ? 0 : -source[j];
    row[i] += b->shift * b->mass[b->unknown_at[i]];
    for (long j = first; j <= last; j++) largest = larger(largest, row[j] * scale[j]);
  }
  b->work[i] = 1 / magnitude(largest); /* pivots are compared in each row's own units */
  b->reach[i] = last;
}

/* Substitution row by row waits on each result. Without row swaps, the factors are copied into
   panels of eight rows, stored by columns, and a whole panel is done in one vector. */
static Lanes *panel(const Band *b, long top, int upper)
{
  return (Lanes *)b->panels + (2 * (top / LANES) + upper) * (b->half + LANES);
}

static void fill_panels(Band *b)
{
  const long n = b->size, half = b->half;
  for (long top = 0; top < n; top += LANES) {
    Lanes *lower = panel(b, top, 0) + half - top, *upper = panel(b, top, 1) - top;
    int first = top, last = top;
    for (long j = top > half ? top - half : 0; j < top + LANES && j < n; j++) {
      if (b->below[j] >= top && j < first) first = j;
      for (long i = j < top ? top : j + 1; i <= b->below[j] && i < top + LANES; i++)
        lower[j][i - top] = b->lower[j * half + i - j - 1];
    }
    for (long i = top; i < top + LANES && i < n; i++) {
      const double *row = b->upper + half + i * 3 * half;
      for (long j = i + 1; j <= b->reach[i] || j <= b->filled[i]; j++) upper[j][i - top] = row[j] * row[i];
      b->inverses[i] = row[i], b->filled[i] = b->reach[i];
      if (b->reach[i] > last) last = b->reach[i];
    }
    b->spans[top / LANES * 2] = first, b->spans[top / LANES * 2 + 1] = last;
  }
}

static void solve_panels(const Band *b, double *y)
{
  long top = 0;
  for (; top < b->size; top += LANES) {
    const Lanes *lower = panel(b, top, 0) + b->half - top;
    Lanes sum = AT(y + top), more = {0};
    long j = b->spans[top / LANES * 2];
    for (; j + 1 < top; j += 2) sum -= lower[j] * y[j], more -= lower[j + 1] * y[j + 1];
    sum += j < top ? more - lower[j] * y[j] : more;
#pragma GCC unroll 8
    for (int c = 0; c < LANES - 1; c++) sum -= lower[top + c] * sum[c];
    AT(y + top) = sum;
  }
  while ((top -= LANES) >= 0) {
    const Lanes *upper = panel(b, top, 1) - top;
    Lanes sum = AT(y + top) * AT(b->inverses + top), more = {0};
    long j = b->spans[top / LANES * 2 + 1];
    for (; j - 1 >= top + LANES; j -= 2) sum -= upper[j] * y[j], more -= upper[j - 1] * y[j - 1];
    sum += j >= top + LANES ? more - upper[j] * y[j] : more;
#pragma GCC unroll 8
    for (int c = LANES - 1; c > 0; c--) sum -= upper[top + c] * sum[c];
    AT(y + top) = sum;
  }
}

/* Returns 1 if the matrix is singular or not finite. */
long band_factor(Band *b, double shift, const double *sizes, long by_node)
{
  const long n = b->size, half = b->half, step = 3 * half;
  double *const a = b->upper + half, *const weight = b->work; /* a[i * step + j] is entry (i, j) */
  b->shift = shift, b->by_panels = n > 4 * LANES;
  for (long i = 0; i < n; i++) b->work[n + i] = sizes[by_node ? b->unknown_at[i] : b->field_at[i]];
  for (long i = 0; i < n; i++) load_row(b, i, a + i * step);

  for (long k = 0; k < n; k++) {
    double *restrict row = a + k * step;
    long pivot = k;
    double best = 100 * fabs(row[k]) * weight[k]; /* a swap widens the envelope: avoid it */
    for (long i = k + 1; i <= b->below[k]; i++)
      if (fabs(a[i * step + k]) * weight[i] > best) best = fabs(a[i * step + k]) * weight[i], pivot = i;
    b->pivots[k] = pivot;
    if (pivot != k) {
      b->by_panels = 0;
      const int last = b->reach[k] > b->reach[pivot] ? b->reach[k] : b->reach[pivot];
      for (long j = k; j <= last; j++) {
        const double kept = row[j];
        row[j] = a[pivot * step + j], a[pivot * step + j] = kept;
      }
      b->reach[k] = b->reach[pivot] = last;
      weight[pivot] = weight[k];
    }
    const double inverse = row[k] = 1 / row[k];
    if (!isfinite(inverse) || inverse == 0) return 1;
    const long last = b->reach[k];
    for (long i = k + 1; i <= b->below[k]; i++) {
      double *restrict other = a + i * step;
      const double factor = b->lower[k * half + i - k - 1] = other[k] * inverse;
      if (factor == 0) continue;
#pragma omp simd
      for (long j = k + 1; j <= last; j++) other[j] -= factor * row[j];
      if (b->reach[i] < last) b->reach[i] = last;
    }
  }
  if (b->by_panels) fill_panels(b);
  return 0;
}

static void solve_rows(const Band *b, double *restrict y)
{
  const long n = b->size, half = b->half;
  for (long k = 0; k < n; k++) {
    const double value = y[b->pivots[k]], *lower = b->lower + k * half - k - 1;
    y[b->pivots[k]] = y[k], y[k] = value;
    for (long i = k + 1, last = b->below[k]; i <= last; i++) y[i] -= lower[i] * value;
  }
  for (long k = n - 1; k >= 0; k--) {
    const double *row = b->upper + half + k * 3 * half;
    double sum = y[k];
    for (long j = b->reach[k]; j > k; j--) sum -= row[j] * y[j];
    y[k] = sum * row[k];
  }
}

long band_solve(void *band, const double *given, double *x)
{
  const Band *b = band;
  const long n = b->size;
  double *y = b->solution;
  for (long i = 0; i < n; i++) y[i] = b->work[n + i] == 0 ? 0 : given[b->unknown_at[i]];
  memset(y + n, 0, LANES * sizeof *y);
  (b->by_panels ? solve_panels : solve_rows)(b, y);
  for (long i = 0; i < n; i++) x[b->unknown_at[i]] = y[i];
  return 0;
}

/* The two calls that time stepping makes. Its vectors end in the tallies. */
long band_refresh(void *band, double t, const double *u, double shift, const double *sizes)
{
  Band *b = band;
  const long n = b->size;
  if (band_assemble(b, t, u) || band_factor(b, shift, sizes, 0)) return 1;
  for (long i = 0; i < n; i++) /* the slope by an absent population may be undefined */
    for (long k = 0; b->work[n + i] == 0 && k < b->engine->tallies; k++)
      b->jacobian[n * (2 * b->half + 1 + k) + i] = 0;
  return 0;
}

long band_advance(void *band, const double *given, double *x)
{
  const Band *b = band;
  const long n = b->size;
  band_solve(band, given, x);
  for (long k = 0; k < b->engine->tallies; k++)
    x[n + k] = (given[n + k] + dot(n, b->jacobian + n * (2 * b->half + 1 + k), b->solution)) / b->shift;
  return 0;
}
