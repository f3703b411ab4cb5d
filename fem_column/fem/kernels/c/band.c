/* Solves with shift M - J for columns and mixed layers. */

long band_assemble(Band *b, double t, const double *u)
{
  const Engine *e = b->engine;
  const long width = 2 * b->half + 1;
  TRY(jacobian(e, t, u, b->pieces, b->piece_count, b->jacobian, b->size * (width + e->tallies)));
  for (long i = 0; e->capacity && i < b->size; i++) {
    const long field = b->field_at[i];
    if (field >= e->carried) continue;
    const double share = 1 / e->capacity[b->unknown_at[i] - field * e->owned];
    for (long j = 0; j < width; j++) b->jacobian[i * width + j] *= share;
  }
  return 0;
}

static long factor_whole(const Band *b, const double *sizes, long by_node)
{
  LU *f = b->whole;
  const long half = b->half;
  clear_rows(f);
  for (long i = 0; i < b->size; i++) f->scale[i] = sizes[by_node ? b->unknown_at[i] : b->field_at[i]];
  for (long i = 0; i < b->size; i++) {
    const double *source = b->jacobian + i * 2 * half + half;
    double *row = row_of(f, i);
    for (long j = i > half ? i - half : 0; f->scale[i] != 0 && j <= f->right[i]; j++)
      row[j] = f->scale[j] == 0 ? 0 : -source[j];
    row[i] += f->scale[i] == 0 ? 1 : b->shift * b->mass[b->unknown_at[i]];
  }
  return lu_factor(f);
}

/* Returns 1 if the matrix is singular or not finite. */
long band_factor(Band *b, double shift, const double *sizes, long by_node)
{
  b->shift = shift;
  b->is_condensed = b->condensed && !condensed_factor(b, sizes, by_node);
  return b->is_condensed ? 0 : factor_whole(b, sizes, by_node);
}

long band_solve(void *band, const double *given, double *x)
{
  const Band *b = band;
  const LU *f = b->whole;
  if (b->is_condensed) return condensed_solve(b->condensed, given, x), 0;
  for (long i = 0; i < b->size; i++) f->solution[i] = f->scale[i] == 0 ? 0 : given[b->unknown_at[i]];
  lu_solve(f);
  for (long i = 0; i < b->size; i++) x[b->unknown_at[i]] = f->solution[i];
  return 0;
}

/* J v, or |J| v. The undefined slopes of an absent population count as none. */
void band_times(const Band *b, const double *v, double *product, long absolute)
{
  const long half = b->half;
  double *y = b->whole->solution;
  for (long i = 0; i < b->size; i++) y[i] = v[b->unknown_at[i]];
  for (long i = 0; i < b->size; i++) {
    const long first = i > half ? i - half : 0, last = b->whole->right[i];
    const double *row = b->jacobian + i * 2 * half + half;
    double sum = absolute ? NAN : dot(last + 1 - first, row + first, y + first);
    if (!isfinite(sum)) {
      sum = 0;
      for (long j = first; j <= last; j++) sum += isfinite(row[j]) ? (absolute ? fabs(row[j]) : row[j]) * y[j] : 0;
    }
    product[b->unknown_at[i]] = sum;
  }
}

static double *tally_row(const Band *b, long k)
{
  return b->jacobian + b->size * (2 * b->half + 1 + k);
}

/* The two calls that time stepping makes. Its vectors end in the tallies. */
long band_refresh(void *band, double t, const double *u, double shift, const double *sizes)
{
  Band *b = band;
  const Engine *e = b->engine;
  if (band_assemble(b, t, u) || band_factor(b, shift, sizes, 0)) return 1;
  for (long field = 0; field < e->unknowns; field++) /* the slope by an absent population may be undefined */
    for (long k = 0; sizes[field] == 0 && k < e->tallies; k++)
      memset(tally_row(b, k) + field * e->owned, 0, e->owned * sizeof(double));
  return 0;
}

long band_advance(void *band, const double *given, double *x)
{
  const Band *b = band;
  const long n = b->size;
  band_solve(band, given, x);
  for (long k = 0; k < b->engine->tallies; k++) x[n + k] = (given[n + k] + dot(n, tally_row(b, k), x)) / b->shift;
  return 0;
}
