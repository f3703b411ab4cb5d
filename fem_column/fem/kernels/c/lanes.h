/* Sums and maxima that vectorise without the compiler being allowed to reorder or to drop a NaN. */
#include <math.h>
#include <stdint.h>
#include <string.h>

/* A vector wider than the processor's own is several times slower. */
#if defined __AVX512F__
enum { LANES = 8 };
#elif defined __AVX__
enum { LANES = 4 };
#else
enum { LANES = 2 };
#endif
typedef double Lanes __attribute__((vector_size(8 * LANES), aligned(8)));
#define AT(pointer) (*(Lanes *)(pointer))

#if defined __GNUC__ && !defined __clang__
#define SCALAR_LOOPS __attribute__((optimize("no-tree-vectorize")))
#else
#define SCALAR_LOOPS
#endif

static inline double dot(long n, const double *a, const double *b)
{
  Lanes even = {0}, odd = {0};
  double sum = 0;
  long i = 0;
  for (; i + 2 * LANES <= n; i += 2 * LANES)
    even += AT(a + i) * AT(b + i), odd += AT(a + i + LANES) * AT(b + i + LANES);
  for (; i < n; i++) sum += a[i] * b[i];
  even += odd;
  for (int v = 0; v < LANES; v++) sum += even[v];
  return sum;
}

/* As integers, magnitudes keep their order, and a NaN is above infinity. */
typedef int64_t Size;

static inline Size larger(Size so_far, double value)
{
  Size bits;
  memcpy(&bits, &value, sizeof bits);
  bits &= INT64_MAX;
  return bits > so_far ? bits : so_far;
}

/* Infinite if a NaN was seen. */
static inline double magnitude(Size bits)
{
  double value;
  memcpy(&value, &bits, sizeof value);
  return value == value ? value : INFINITY;
}
