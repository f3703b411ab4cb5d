/* Static condensation: the inner nodes of a column's cells are eliminated first, which leaves a
   narrow band for the vertices. All cells have one pattern, so a pack of them goes side by side. */

enum { VECTORS = PACK / LANES };
typedef struct {
  Lanes v[VECTORS];
} Pack;
#define EACH_VECTOR for (int v = 0; v < VECTORS; v++)
#define EACH_CELL for (int c = 0; c < PACK; c++)
#define CELLS_AT_ONCE _Pragma("omp simd") EACH_CELL
#define CELLS(pack) ((double *)&(pack))

/* A pack's part of shift M - J, and the weight of each of its rows, as in `weigh_rows`. */
static void load_pack(const Band *b, const double *sizes, long by_node, long pack, Pack *a, Pack *weight)
{
  const Condensed *d = b->condensed;
  const int *unknown = d->unknown + pack * d->size * PACK, *source = d->source + pack * d->entries * PACK;
  const double *share = d->share + pack * d->size * PACK;
  Pack *scale = (Pack *)d->scale + pack * d->size;
  for (long i = 0; i < d->size; i++)
    EACH_CELL CELLS(scale[i])[c] = share[i * PACK + c] ? sizes[by_node ? unknown[i * PACK + c] : d->field[i]] : 0;
  /* In a loop of its own: a vector that is read just after its entries were written has to wait. */
  for (long e = 0; e < d->entries; e++)
    if (d->is_given[e]) EACH_CELL CELLS(a[e])[c] = b->jacobian[source[e * PACK + c]];
  for (long i = 0; i < d->size; i++)
    EACH_CELL CELLS(a[d->diagonal[i]])[c] -= b->shift * b->mass[unknown[i * PACK + c]];
  for (long i = 0; i < d->size; i++) {
    const double *own = CELLS(scale[i]);
    Size largest[PACK] = {0};
    for (long e = d->starts[i]; e < d->starts[i + 1]; e++) {
      const long j = d->column[e];
      const double *other = CELLS(scale[j]);
      double *value = CELLS(a[e]);
      if (!d->is_given[e]) {
        a[e] = (Pack){0};
        continue;
      }
      CELLS_AT_ONCE {
        value[c] = (own[c] == 0) | (other[c] == 0) ? i == j : -value[c];
        largest[c] = larger(largest[c], value[c] * other[c]);
      }
      if (i >= d->inner && d->node[i] == d->node[j]) CELLS_AT_ONCE value[c] *= share[i * PACK + c];
    }
    CELLS_AT_ONCE CELLS(weight[i])[c] = own[c] == 0 ? 1 : 1 / magnitude(largest[c]);
  }
}

/* Doolittle's method. 1 if a cell would need a swap of rows. */
static int eliminate_inner(const Condensed *d, Pack *a, const Pack *weight)
{
  const int *pair = d->pairs;
  int64_t poor[PACK] = {0}, any = 0;
  for (long i = 0; i < d->size; i++)
    for (long e = d->starts[i]; e < d->starts[i + 1]; e++) {
      const long j = d->column[e];
      Pack sum = a[e];
      for (const int *end = pair + 2 * d->pair_counts[e]; pair < end; pair += 2)
        EACH_VECTOR sum.v[v] -= a[pair[0]].v[v] * a[pair[1]].v[v];
      if (j < d->inner && j < i) EACH_VECTOR sum.v[v] *= a[d->diagonal[j]].v[v];
      if (j < d->inner && j == i) EACH_VECTOR sum.v[v] = 1 / sum.v[v];
      a[e] = sum;
      if (j >= d->inner || j > i) continue;
      const double *value = CELLS(a[e]), *own = CELLS(weight[i]), *pivot = CELLS(weight[j]);
      if (j == i) CELLS_AT_ONCE poor[c] |= !(fabs(value[c]) < INFINITY) | (value[c] == 0);
      else CELLS_AT_ONCE poor[c] |= !(fabs(value[c]) * own[c] <= WORTH_A_SWAP * pivot[c]);
    }
  EACH_CELL any |= poor[c];
  return any;
}

static void add_to_vertices(const Condensed *d, long pack, const Pack *a)
{
  const int *place = d->place + pack * d->size * PACK, count = fmin(PACK, d->cells - pack * PACK);
  for (long i = d->inner; i < d->size; i++)
    for (int c = 0; c < count; c++) {
      double *row = row_of(d->vertices, place[i * PACK + c]);
      d->vertices->scale[place[i * PACK + c]] = d->scale[(pack * d->size + i) * PACK + c];
      for (long e = d->outer[i]; e < d->starts[i + 1]; e++) row[place[d->column[e] * PACK + c]] += CELLS(a[e])[c];
    }
}

/* 1 if the whole band has to be factored instead. */
static long condensed_factor(const Band *b, const double *sizes, long by_node)
{
  const Condensed *d = b->condensed;
  clear_rows(d->vertices);
  for (long pack = 0; pack * PACK < d->cells; pack++) {
    Pack *a = (Pack *)d->values + pack * d->entries, *weight = (Pack *)d->work;
    load_pack(b, sizes, by_node, pack, a, weight);
    if (eliminate_inner(d, a, weight)) return 1;
    add_to_vertices(d, pack, a);
  }
  return lu_factor(d->vertices);
}

static inline Pack less_products(const Condensed *d, Pack sum, const Pack *a, const Pack *y, long e, long end)
{
  for (; e < end; e++) EACH_VECTOR sum.v[v] -= a[e].v[v] * y[d->column[e]].v[v];
  return sum;
}

static void condensed_solve(const Condensed *d, const double *given, double *x)
{
  const long size = d->size, inner = d->inner;
  double *vertices = d->vertices->solution;
  memset(vertices, 0, d->vertices->size * sizeof *vertices);
  for (long pack = 0; pack * PACK < d->cells; pack++) {
    const long first = pack * size * PACK;
    const Pack *a = (Pack *)d->values + pack * d->entries;
    const double *scale = d->scale + first, *share = d->share + first;
    const int *unknown = d->unknown + first;
    double *values = d->work + first;
    Pack *y = (Pack *)values;
#pragma omp simd
    for (long k = 0; k < size * PACK; k++) {
      const double value = given[unknown[k]] * share[k];
      values[k] = scale[k] == 0 ? 0 : value;
    }
    for (long i = 0; i < size; i++)
      y[i] = less_products(d, y[i], a, y, d->starts[i], i < inner ? d->diagonal[i] : d->outer[i]);
    for (long k = inner * PACK; k < size * PACK; k++) vertices[d->place[first + k]] += values[k];
  }
  lu_solve(d->vertices);
  /* The cells that only fill the last pack go first, and real ones write over what they leave. */
  for (long pack = (d->cells - 1) / PACK; pack >= 0; pack--) {
    const long first = pack * size * PACK;
    const Pack *a = (Pack *)d->values + pack * d->entries;
    double *values = d->work + first;
    Pack *y = (Pack *)values;
    for (long k = inner * PACK; k < size * PACK; k++) values[k] = vertices[d->place[first + k]];
    for (long i = inner - 1; i >= 0; i--) {
      const Pack sum = less_products(d, y[i], a, y, d->diagonal[i] + 1, d->starts[i + 1]);
      EACH_VECTOR y[i].v[v] = sum.v[v] * a[d->diagonal[i]].v[v];
    }
    for (long k = size * PACK - 1; k >= 0; k--) x[d->unknown[first + k]] = values[k];
  }
}
