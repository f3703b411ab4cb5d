/* Sums and maxima that vectorise without the compiler being allowed to reorder or to drop a NaN. */
#include <math.h>
#include <stdint.h>
#include <string.h>

typedef double Lanes __attribute__((vector_size(64), aligned(8)));
enum { LANES = 8 };
#define AT(pointer) (*(Lanes *)(pointer))

static inline double dot(long n, const double *a, const double *b)
{
  Lanes even = {0}, odd = {0};
  double sum = 0;
  long i = 0;
  for (; i + 2 * LANES <= n; i += 2 * LANES)
    even += AT(a + i) * AT(b + i), odd += AT(a + i + LANES) * AT(b + i + LANES);
  if (i + LANES <= n) even += AT(a + i) * AT(b + i), i += LANES;
  for (; i < n; i++) sum += a[i] * b[i];
  even += odd;
  return sum + ((even[0] + even[1]) + (even[2] + even[3])) + ((even[4] + even[5]) + (even[6] + even[7]));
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
