/* What generated loops are made of. */
#include <math.h>

/* The C library has vector versions of these, but declares them only under -ffast-math. */
#if defined __x86_64__ && defined __GLIBC__ && __GLIBC_MINOR__ >= 22 && !defined __clang__
#define VECTORISED __attribute__((simd("notinbranch")))
VECTORISED double exp(double);
VECTORISED double log(double);
VECTORISED double pow(double, double);
#endif

#define NODAL_LOOP(name)                                                                   \
  static void name(long n, const double *restrict s, const Table *tables,                  \
                   const double *restrict fixed, long fixed_stride, const double *restrict u, \
                   long u_stride, double *restrict y, long y_stride)

/* Unlike fmin and fmax, these pass a NaN on. */
static inline double lesser(double a, double b) { return (a < b) | (a != a) ? a : b; }
static inline double greater(double a, double b) { return (a > b) | (a != a) ? a : b; }

/* The interval of an axis that holds x, and how far along it x is. Constant beyond the ends. */
static inline long bracket(const double *axis, long count, double x, double *share)
{
  long low = 0, high = count - 1;
  *share = 0;
  if (x >= axis[high]) return high;
  if (x <= axis[low]) return low;
  while (high - low > 1) {
    long middle = (low + high) / 2;
    if (axis[middle] <= x) low = middle;
    else high = middle;
  }
  *share = (x - axis[low]) / (axis[high] - axis[low]);
  return low;
}

static inline double look_up(const Table *table, double t, double z)
{
  double later, deeper;
  long row = bracket(table->time, table->times, t, &later);
  long column = bracket(table->depth, table->depths, z, &deeper);
  const double *now = table->value + row * table->depths + column;
  const double *next = now + (later > 0) * table->depths;
  long down = deeper > 0;
  return (1 - later) * ((1 - deeper) * now[0] + deeper * now[down]) +
         later * ((1 - deeper) * next[0] + deeper * next[down]);
}

/* The slope in time between two rows, and zero beyond the ends. */
static inline double look_up_rate(const Table *table, double t, double z)
{
  double later;
  const double *time = table->time + bracket(table->time, table->times, t, &later);
  if (t < time[0] || time == table->time + table->times - 1) return 0;
  return (look_up(table, time[1], z) - look_up(table, time[0], z)) / (time[1] - time[0]);
}
