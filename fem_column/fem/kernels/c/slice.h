/* What the generated loops of a slice are made of. They follow P, the degree, `stride` and `lanes.h`. */

/* Whole vectors only: the last one overlaps the one before, and writes the same again. */
#define ALONG_ROW(each_vector)                                       \
  for (long next = 0; next < width; next += LANES) {                 \
    long first = next + LANES < width ? next : width - LANES;        \
    __asm__("" : "+r"(first)); /* else each row gets a pointer */    \
    each_vector                                                      \
    _Pragma("omp simd") for (long lane = 0; lane < LANES; lane++) {  \
      const long i = first + lane;
#define END_OF_ROW }}

/* The vector k places on. A load that straddles two cache lines costs more than a shuffle. */
#ifdef __AVX512F__ /* by its name, since the header of the intrinsics is slow to compile */
#define JOINED(y, k)                                                                              \
  ({                                                                                              \
    Lanes joined;                                                                                 \
    __asm__("valignq %3, %2, %1, %0" : "=v"(joined) : "v"(AT((y) + 8)), "v"(AT(y)), "i"((k) & 7)); \
    joined;                                                                                       \
  })
#define SHIFTED(y, k) ((k) % 8 ? JOINED((y) + ((k) & ~7), k) : AT((y) + (k)))
#else
#define SHIFTED(y, k) AT((y) + (k))
#endif

/* The same place in the next row of cells comes from memory while this one is worked on. */
#define AHEAD(row, to_write) __builtin_prefetch(row + P * width + first, to_write, 3);

#define SLICE_LOOP(name) static int name(const Engine *e, const double *u, double *out)

#define SLICE_HEAD                                  \
  const Slice *g = e->grid;                         \
  const long width = g->width;                      \
  const long fixed_stride = e->patches->count;      \
  const double *s = e->scalars, *across = g->across; \
  const Table *tables = e->tables;                  \
  double *const unused = g->room + PADDING, *room = unused + stride;

static inline const double *row_in(const Engine *e, const double *u, long unknown, long first)
{
  return first < e->owned ? u + unknown * e->owned + first : e->halo + unknown * e->ghosts + first - e->owned;
}

static inline void wrap(const Slice *g, double *y)
{
  for (long k = 0; g->wraps && k < P; k++) y[g->width + k] = y[k], y[-1 - k] = y[g->width - 1 - k];
}

/* From the rise of the optical depth at each node to its value. */
static int add_up_depths(const Engine *e, double *tau, double *above)
{
  const Slice *g = e->grid;
  const long width = g->width;
  for (double *row = tau + width; row < tau + e->owned; row += width)
#pragma omp simd
    for (long i = 0; i < width; i++) row[i] += row[i - width];
  if (!g->sum_above) return 0;
  for (long i = 0; i < width; i++) above[i] = e->owned ? tau[e->owned - width + i] : 0;
  if (g->sum_above(above, width)) return 1;
  for (double *row = tau; row < tau + e->owned; row += width)
    for (long i = 0; i < width; i++) row[i] += above[i];
  return 0;
}
