/* LU factors of a banded matrix, with pivoting. Within the band only the envelope is touched. */

/* Entry j of what is returned is entry (i, j). */
static double *row_of(const LU *f, long i)
{
  return f->upper + f->half + i * 3 * f->half;
}

static void clear_rows(LU *f)
{
  memset(f->upper, 0, f->size * (3 * f->half + 1) * sizeof *f->upper);
}

/* Pivots are compared in each row's own units. A swap widens the envelope, so it must gain much. */
static const double WORTH_A_SWAP = 100;

static void weigh_rows(LU *f)
{
  for (long i = 0; i < f->size; i++) {
    const double *row = row_of(f, i);
    Size largest = 0;
    if (f->scale[i] == 0) largest = larger(0, 1);
    for (long j = i > f->half ? i - f->half : 0; j <= f->right[i]; j++)
      largest = larger(largest, row[j] * f->scale[j]);
    f->weight[i] = 1 / magnitude(largest);
    f->reach[i] = f->right[i];
  }
}

static void swap_rows(LU *f, long k, long pivot)
{
  const int last = f->reach[k] > f->reach[pivot] ? f->reach[k] : f->reach[pivot];
  double *first = row_of(f, k), *second = row_of(f, pivot);
  for (long j = k; j <= last; j++) {
    const double kept = first[j];
    first[j] = second[j], second[j] = kept;
  }
  f->reach[k] = f->reach[pivot] = last;
  f->weight[pivot] = f->weight[k];
}

/* Of the rows and the scale that have been filled in. 1 if they are singular or not finite. */
static long lu_factor(LU *f)
{
  weigh_rows(f);
  for (long k = 0; k < f->size; k++) {
    double *restrict row = row_of(f, k), best = WORTH_A_SWAP * fabs(row[k]) * f->weight[k];
    long pivot = k;
    for (long i = k + 1; i <= f->below[k]; i++)
      if (fabs(row_of(f, i)[k]) * f->weight[i] > best) best = fabs(row_of(f, i)[k]) * f->weight[i], pivot = i;
    if ((f->pivots[k] = pivot) != k) swap_rows(f, k, pivot);
    const double inverse = row[k] = 1 / row[k];
    if (!isfinite(inverse) || inverse == 0) return 1;
    const long last = f->reach[k];
    for (long i = k + 1; i <= f->below[k]; i++) {
      double *restrict other = row_of(f, i);
      const double factor = f->lower[k * f->half + i - k - 1] = other[k] * inverse;
      if (factor == 0) continue;
      for (long j = k + 1; j <= last; j++) other[j] -= factor * row[j];
      if (f->reach[i] < last) f->reach[i] = last;
    }
  }
  return 0;
}

/* In `solution`. Vectors that overlap the last one written would each wait for it. */
SCALAR_LOOPS static void lu_solve(const LU *f)
{
  double *restrict y = f->solution;
  for (long k = 0; k < f->size; k++) {
    const double *lower = f->lower + k * f->half - k - 1;
    double value = y[k];
    if (f->pivots[k] != k) value = y[f->pivots[k]], y[f->pivots[k]] = y[k], y[k] = value;
    for (long i = k + 1, last = f->below[k]; i <= last; i++) y[i] -= lower[i] * value;
  }
  for (long k = f->size - 1; k >= 0; k--) {
    const double *row = row_of(f, k);
    double sum = y[k];
    for (long j = f->reach[k]; j > k; j--) sum -= row[j] * y[j];
    y[k] = sum * row[k];
  }
}
