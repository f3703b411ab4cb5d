/* Data shared with Python, which reads these declarations: keep to one member a line, each a
   long, a double or a pointer. */
#include <math.h>
#include <string.h>

typedef struct {
  long times;
  long depths;
  double *time;
  double *depth;
  double *value;
} Table;

/* Each array holds one row a quantity, so that the loop over nodes vectorises. */
#define NODAL_LOOP(name)                                                                          \
  void name(long n, const double *restrict s, const Table *tables, const double *restrict fixed, \
            long fixed_stride, const double *restrict u, long u_stride, double *restrict y,      \
            long y_stride)
typedef NODAL_LOOP(NodalLoop);
typedef void Scalars(double t, const double *constants, const Table *tables, double *s);

/* The nodes of the volume or of one side, and the expressions evaluated there. */
typedef struct {
  long count;
  int *nodes; /* null for the volume */
  NodalLoop *values;
  NodalLoop *slopes;
  double *statics;
  double *gathered;
  double *results;
} Patch;

/* out[to] += weights * a[at_a] * b[at_b], where b may be null. */
typedef struct {
  long count;
  int *to;
  double *weights;
  double *a;
  int *at_a;
  double *b;
  int *at_b;
} Piece;

/* One operator of a grid, by diagonals: [row][k] between rows, [k][column] within a row. */
typedef struct {
  long unknown;
  long source;
  long between_rows;
  double *diagonals;
} Sweep;

typedef struct {
  long rows;
  long width;
  long row_reach;
  long column_reach;
  long wraps;
  long results;
  long stride;
  long padding;
  long fields;
  long sweep_count;
  long fixed_count;
  int *neighbourhood;
  int *reactions;
  double *row_weights;
  double *column_weights;
  double *ring;
  Sweep *sweeps;
  int *fixed;
  int *fixed_tally;
  double *fixed_weights;
} Stencil;

/* A residual is laid out as: unknown by unknown at the owned nodes, the tallies of the budget,
   and then, in `spill` only, unknown by unknown at the ghost nodes. */
typedef struct {
  long unknowns;
  long owned;
  long ghosts;
  long tallies;
  long patch_count;
  long piece_count;
  double earliest;
  double latest;
  Scalars *set_scalars;
  double *constants;
  double *scalars;
  Table *tables;
  Patch *patches;
  Piece *pieces;
  Stencil *stencil;
  double *halo;
  double *spill;
  void *scatter;
  void *owned_vec;
  void *halo_vec;
} Engine;

typedef struct {
  long size;
  long half;
  long piece_count;
  Engine *engine;
  Piece *pieces;
  int *unknown_at; /* place in the band -> place in the state */
  int *field_at;
  int *right;
  int *below;
  double *mass;
  double *scale;
  double *active;
  double *profile; /* if not null, sizes node by node in place of `scale` */
  double *jacobian; /* the band, and then the dense rows of the tallies */
  double *upper;
  double *lower;
  double *work;
  int *reach;
  int *pivots;
  double *solution;
  double *panels;
  double *inverses;
  int *spans; /* the first and last column of each panel */
  int *filled; /* how far each row of the panels has been written */
  long by_panels;
  double shift;
} Band;

typedef long Factor(void *solver, double t, const double *u, double shift);
typedef long Solve(void *solver, const double *b, double *x);
typedef double Reduce(double local);

/* The operator whose eigenvalues are 1 / (shift - lambda), in variables divided by `sizes`. */
typedef struct {
  long size;
  double shift;
  void *solver;
  Solve *solve;
  double *mass;
  double *sizes;
  double *work;
} Inversion;

typedef struct {
  long fields;
  long lagged;
  long stale;
  long age;
  long factorisations;
  double shift;
  double wanted_shift;
  double rtol;
  double change;
  double previous_change;
  double first_change;
  double contraction;
  Engine *engine;
  void *solver;
  Factor *factor;
  Solve *solve;
  Reduce *reduce;
  double *mass;
  double *state;
  double *atol;
  double *embedded; /* if not null, the third-order solution of an explicit step */
  long stage;
  double dt;
} Stepping;
