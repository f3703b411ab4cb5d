/* The band run with fem-column's own elements (degree 4) and scheme (SSPRK(10,4)), written for
   this one model: equal cells, fixed steps, one rank, no budget and no error estimate.
   COLUMNS and CELLS, the nodes across and the cells down, are given to the compiler. */
#include <string.h>

#ifdef __AVX512F__
enum { LANES = 8 };
#else
enum { LANES = 4 };
#endif
typedef double Lanes __attribute__((vector_size(LANES * sizeof(double)), aligned(8)));
#define LOAD(place) (*(const Lanes *)&(place))
#define UNROLLED _Pragma("GCC unroll 16")

enum { NUTRIENT, PLANKTON, FIELDS };
enum { DEGREE = 4, BAND = 2 * DEGREE + 1, ROWS = DEGREE * CELLS };
/* A row ends in padding, which its neighbours' operators read with weight zero. Above the rows is
   a copy of the last cell, and below them one of the first row and a spare. */
enum { PADDED = (COLUMNS + 7) / 8 * 8, PITCH = PADDED + 8, STORED = DEGREE + ROWS + 2 };

typedef union {
  double at[FIELDS][STORED][PITCH];
  double flat[FIELDS * STORED * PITCH];
} __attribute__((aligned(64))) State;

static State now, saved, slope;
/* Each is divided by the mass. Those in z are the rows of a cell, against it and the one above. */
static double in_x[BAND][PADDED], in_z[DEGREE][BAND], sinking[DEGREE][BAND], speed[PADDED];

static inline void cell_slopes(int top, int x)
{
  Lanes sum[FIELDS][DEGREE];
  UNROLLED for (int r = 0; r < DEGREE; r++) {
    const Lanes n = LOAD(now.at[NUTRIENT][top + r][x]), p = LOAD(now.at[PLANKTON][top + r][x]);
    const Lanes uptake = BETA * n * p / (H_N + n);
    sum[NUTRIENT][r] = K * (N0 - n) + (EPSILON * M) * p - ALPHA * uptake;
    sum[PLANKTON][r] = uptake - p * (M + F_P / (H_P + p));
  }
  UNROLLED for (int b = 0; b < BAND; b++) {
    const int row = top + b - DEGREE;
    const Lanes n = LOAD(now.at[NUTRIENT][row][x]), p = LOAD(now.at[PLANKTON][row][x]);
    const Lanes carried = LOAD(speed[x]) * p;
    const int reached = b < DEGREE ? 1 : DEGREE; /* the cell above touches only the vertex */
    UNROLLED for (int r = 0; r < reached; r++) {
      sum[NUTRIENT][r] += in_z[r][b] * n;
      sum[PLANKTON][r] += in_z[r][b] * p;
      sum[PLANKTON][r] += sinking[r][b] * carried;
    }
  }
  UNROLLED for (int b = 0; b < BAND; b++) {
    const Lanes weight = LOAD(in_x[b][x]);
    UNROLLED for (int f = 0; f < FIELDS; f++)
      UNROLLED for (int r = 0; r < DEGREE; r++)
        sum[f][r] += weight * LOAD(now.flat[(f * STORED + top + r) * PITCH + x + b - DEGREE]);
  }
  UNROLLED for (int f = 0; f < FIELDS; f++)
    UNROLLED for (int r = 0; r < DEGREE; r++) *(Lanes *)&slope.at[f][top + r][x] = sum[f][r];
}

static void find_slope(void)
{
  for (int f = 0; f < FIELDS; f++) {
    memcpy(now.at[f], now.at[f] + ROWS, sizeof(double[DEGREE][PITCH]));
    memcpy(now.at[f] + DEGREE + ROWS, now.at[f] + DEGREE, sizeof(double[PITCH]));
  }
  for (int cell = 1; cell <= CELLS; cell++)
    for (int x = 0; x < PADDED; x += LANES) cell_slopes(DEGREE * cell, x);
}

#define EVERYWHERE for (int i = 0; i < FIELDS * STORED * PITCH; i++)

static void euler_steps(int count, double dt)
{
  while (count--) {
    find_slope();
    EVERYWHERE now.flat[i] += dt * slope.flat[i];
  }
}

/* Ketcheson's form with two registers. */
static void take_step(double dt)
{
  saved = now;
  euler_steps(5, dt / 6);
  EVERYWHERE {
    saved.flat[i] = 0.04 * saved.flat[i] + 0.36 * now.flat[i];
    now.flat[i] = 15 * saved.flat[i] - 5 * now.flat[i];
  }
  euler_steps(4, dt / 6);
  find_slope();
  EVERYWHERE now.flat[i] = saved.flat[i] + 0.6 * now.flat[i] + 0.1 * dt * slope.flat[i];
}

void set_operators(const double across[BAND][COLUMNS], const double *down, const double *advection,
                   const double *speeds)
{
  for (int b = 0; b < BAND; b++) memcpy(in_x[b], across[b], sizeof across[b]);
  memcpy(in_z, down, sizeof in_z);
  memcpy(sinking, advection, sizeof sinking);
  memcpy(speed, speeds, sizeof(double[COLUMNS]));
}

void advance(double u[FIELDS][ROWS][COLUMNS], int steps, double dt)
{
  for (int f = 0; f < FIELDS; f++)
    for (int r = 0; r < ROWS; r++) memcpy(now.at[f][DEGREE + r], u[f][r], sizeof u[f][r]);
  while (steps--) take_step(dt);
  for (int f = 0; f < FIELDS; f++)
    for (int r = 0; r < ROWS; r++) memcpy(u[f][r], now.at[f][DEGREE + r], sizeof u[f][r]);
}
