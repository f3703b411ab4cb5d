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
  double largest = 0;
  memset(row + i - half, 0, (3 * half + 1) * sizeof *row);
  if (scale[i] == 0) row[i] = largest = 1;
  else {
#pragma omp simd
    for (long j = first; j <= last; j++) row[j] = scale[j] == 0 ? 0 : -source[j];
    row[i] += b->shift * b->mass[b->unknown_at[i]];
#pragma omp simd reduction(max : largest)
    for (long j = first; j <= last; j++)
      largest = fabs(row[j]) * scale[j] > largest ? fabs(row[j]) * scale[j] : largest;
  }
  b->work[i] = 1 / largest; /* pivots are compared in each row's own units */
  b->reach[i] = last;
}

/* Returns 1 if the matrix is singular or not finite. */
long band_factor(Band *b, double shift)
{
  const long n = b->size, half = b->half, step = 3 * half;
  double *const a = b->upper + half, *const weight = b->work; /* a[i * step + j] is entry (i, j) */
  b->shift = shift;
  for (long i = 0; i < n; i++)
    b->work[n + i] = b->active[b->field_at[i]] *
                     (b->profile ? b->profile[b->unknown_at[i]] : b->scale[b->field_at[i]]);
  for (long i = 0; i < n; i++) load_row(b, i, a + i * step);

  for (long k = 0; k < n; k++) {
    double *restrict row = a + k * step;
    long pivot = k;
    double best = 100 * fabs(row[k]) * weight[k]; /* a swap widens the envelope: avoid it */
    for (long i = k + 1; i <= b->below[k]; i++)
      if (fabs(a[i * step + k]) * weight[i] > best) best = fabs(a[i * step + k]) * weight[i], pivot = i;
    b->pivots[k] = pivot;
    if (pivot != k) {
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
  return 0;
}

long band_solve(const Band *b, const double *given, double *x)
{
  const long n = b->size, half = b->half;
  double *restrict y = b->work;
  for (long i = 0; i < n; i++) y[i] = y[n + i] == 0 ? 0 : given[b->unknown_at[i]];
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
  for (long i = 0; i < n; i++) x[b->unknown_at[i]] = y[i];
  return 0;
}

/* The two calls that time stepping makes. Its vectors end in the tallies. */
long band_refresh(Band *b, double t, const double *u, double shift)
{
  return band_assemble(b, t, u) || band_factor(b, shift);
}

long band_advance(const Band *b, const double *given, double *x)
{
  const long n = b->size;
  band_solve(b, given, x);
  for (long k = 0; k < b->engine->tallies; k++) {
    const double *row = b->jacobian + n * (2 * b->half + 1 + k);
    double sum = given[n + k];
#pragma omp simd reduction(+ : sum)
    for (long i = 0; i < n; i++) sum += b->work[n + i] == 0 ? 0 : row[i] * b->work[i];
    x[n + k] = sum / b->shift;
  }
  return 0;
}
