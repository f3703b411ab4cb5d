/* What C and Python share. cffi reads this file too, so it holds declarations only. PETSc's
   objects are `void *` here. */

typedef struct {
  long times;
  long depths;
  double *time;
  double *depth;
  double *value;
} Table;

/* Each array holds one row a quantity, so that the loop over nodes vectorises. */
typedef void NodalLoop(long n, const double *scalars, const Table *tables, const double *statics,
                       long statics_stride, const double *u, long u_stride, double *y, long y_stride);
typedef void Scalars(double t, const double *constants, const Table *tables, double *s);

/* What the library of a model defines: its scalars, and loops for the volume and each side. */
typedef struct {
  NodalLoop *statics;
  NodalLoop *values;
  NodalLoop *slopes;
} Loops;
Scalars *model_scalars(void);
const Loops *model_loops(void);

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

/* out[to] += weights * a[at_a] * b[at_b], where b may be null. With `differences`, a[at_b] is first
   taken from a[at_a]. That changes nothing but the round-off, which short cells would magnify. */
typedef struct {
  long count;
  int *to;
  double *weights;
  double *a;
  int *at_a;
  double *b;
  int *at_b;
  long differences;
} Piece;

/* One operator of a column, by diagonals. */
typedef struct {
  long unknown;
  long source;
  double *diagonals;
  double by_differences; /* 1 if its rows sum to zero, or else 0 */
} Sweep;

/* Diffusion whose coefficient varies, which is applied cell by cell. */
typedef struct {
  long unknown;
  long source;
  long coefficient;
} Spreading;

typedef struct {
  long reach;
  long wraps;
  long stride;
  long result_count;
  long sweep_count;
  double *results;
  double *sum;
  double *weights;
  int *reactions;
  Sweep *sweeps;
  long spreading_count;
  Spreading *spreadings;
  long cells;
  double *slope;      /* the differentiation matrix of a cell, and then its transpose */
  double *quadrature; /* each cell's weights over its width */
  double *balance;    /* room for a row */
  long capacity;      /* its row among the results */
} Line;

/* Replaces the values by their sums over some ranks. 0 on success. */
typedef int Sum(double *values, long count);

/* The rows of cells that touch a rank's nodes, in order. */
typedef struct {
  long cells;
  long width;
  long wraps;
  int *rows;      /* the local rows of each */
  int *written;   /* whether each is summed in that cell */
  double *down;   /* each one's matrices */
  double *across; /* the diagonals of the operators along x */
  double *row_weights;
  double *column_weights;
  double *room;
  Sum *sum_above; /* over the ranks above; null on one rank */
} Slice;

/* What would have changed a fixed node is the flux through its side. */
typedef struct {
  long count;
  int *rows;
  int *tallies;
  double *weights;
} Diversion;

/* Fills the arrays that the pieces of the residual, or of the Jacobian, add up. 0 on success. */
typedef int Assemble(double t, const double *u, int jacobian);

/* A residual is laid out as: unknown by unknown at the owned nodes, the tallies of the budget,
   and then, in `spill` only, unknown by unknown at the ghost nodes. */
typedef struct Engine Engine;
typedef int VolumeTerms(const Engine *e, const double *u, double *out);
struct Engine {
  long unknowns;
  long fields;
  long carried; /* the first of those, which are not pools */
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
  void *grid; /* a Line or a Slice. If not null, these two serve the volume */
  VolumeTerms *volume;
  VolumeTerms *lights; /* null if `volume` does them too */
  VolumeTerms *shading;
  Diversion *diversion;
  long fixing_count;
  Piece *fixings; /* the pieces of the fields' fixed values */
  Assemble *assemble;
  double *capacity; /* if not null, the rows of what is carried are divided by it */
  double *mass;
  long means;    /* the last tallies. Each is added to an unknown's rows that have no mass */
  int *averaged; /* those unknowns */
  Sum *sum;      /* over all ranks; null on one rank */
  long passes;   /* that `complete` takes */
  long direct_count;
  int *direct;   /* the unknowns whose residual is their value less themselves */
  double *scratch;
  double *halo;
  double *spill;
  void *scatter;
  void *owned_vec;
  void *halo_vec;
};

/* What the library of a slice defines. */
VolumeTerms *slice_fields(void);
VolumeTerms *slice_lights(void);
VolumeTerms *slice_shading(void); /* adds up the optical depths, and writes them to `out` */

/* A banded matrix, and then its factors. */
typedef struct {
  long size;
  long half;
  int *right; /* the last column of each row */
  int *below; /* the last row of each column */
  double *scale; /* of each unknown. One whose scale is 0 is left out */
  double *upper;
  double *lower;
  double *weight;
  int *reach;
  int *pivots;
  double *solution;
} LU;

enum { PACK = 8 };

/* The matrices of a column's cells, by rows: first of the inner nodes, then of the two vertices. */
typedef struct {
  long cells;
  long size;
  long inner;
  long entries;
  int *field; /* for each row */
  int *node;
  int *starts;
  int *diagonal;
  int *outer;  /* its first entry in the column of a vertex */
  int *column; /* for each entry */
  int *is_given; /* else it only fills in */
  int *pair_counts;
  int *pairs; /* the entries whose products are taken from each */
  /* By pack, then by row or entry, then by cell. */
  int *unknown; /* place in the state */
  int *place;   /* among the vertices */
  int *source;  /* in the band */
  double *share; /* of a vertex that is this cell's */
  double *scale;
  double *values;
  double *work;
  LU *vertices;
} Condensed;

typedef struct {
  long size;
  long half;
  long piece_count;
  Engine *engine;
  Piece *pieces;
  int *unknown_at; /* place in the band -> place in the state */
  int *field_at;
  double *mass;
  double *jacobian; /* the band, and then the dense rows of the tallies, in the order of the state */
  LU *whole;
  Condensed *condensed; /* may be null */
  long is_condensed;
  double shift;
} Band;

/* `sizes` has one entry for each unknown. One whose size is 0 is left out. */
typedef long Factor(void *solver, double t, const double *u, double shift, const double *sizes);
typedef long Solve(void *solver, const double *b, double *x);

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

/* Woodbury's formula: a solver of the local terms, and what the means add to each solution. */
typedef struct {
  Engine *engine;
  long length; /* of a solution */
  void *solver;
  Solve *solve;
  double *rows;      /* the slopes of each mean */
  double *responses; /* to a unit change of each mean, with all that it feeds back */
  /* for time steps */
  Factor *factor;
  double *given_rows; /* as `factor` leaves them */
  double *columns;    /* mark the rows that take each mean */
} Coupling;

/* The state of a time scheme, for the callbacks of TS. */
typedef struct {
  Engine *engine;
  long fields;
  double rtol;
  double *state;
  double *atol;
  double *sizes;
  double *judged; /* for each unknown that is no field, what Newton's updates are measured against */

  double *room; /* for an update; or in an explicit step, if not null, for a completed state */
  /* implicit steps */
  double *mass;
  void *solver;
  Factor *factor;
  Solve *solve;
  void *per_rank; /* a Vec with one entry for each rank; null on one rank */
  long by_residual; /* whether PETSc's own test ends Newton's method */
  long lagged;      /* whether factors may be used again */
  long stale;
  long age; /* of the factors, in solves */
  double shift;
  double wanted_shift;
  double update; /* Newton's last, in units of the tolerance */
  double previous_update;
  double first_update;
  double contraction;

  /* explicit steps */
  double *embedded; /* if not null, the third-order solution of SSPRK(10,4) */
  long jumps;       /* whether the rates can jump within a step */
  long stage;
  double dt;
} Stepping;

/* Of the stabilised scheme: g[j + 1] = mu dt f(g[j]) + nu g[j] + (1 - nu) g[j - 1], and then four
   stages of a Runge-Kutta step. */
typedef struct {
  long stages;
  double *mu;
  double *nu;
  double *finish; /* a row for each of the last three stages, and one for the result */
  double *times;  /* of every stage, as shares of the step */
  double *errors; /* the weight of every stage in the estimate of the error */
} Tableau;

/* What the tolerances follow. Each array has an entry for each unknown. */
typedef struct {
  double *amplitude;
  double *peak;
  double *floor;   /* of the size, until the amplitude has passed it */
  double *of_peak; /* the least size, as a share of the peak */
  double *active;
  double *share; /* of the size, below which errors are absolute */
  double *size;  /* follows from the first four */
} Scales;

/* The loop over implicit steps. */
typedef struct {
  void *ts;
  double instant;  /* times that are closer count as the same */
  double shortest; /* a step this short is accepted, so that a jump can be crossed */
  double slack;    /* by which a step may be stretched to reach a stop */
  double largest;  /* value: beyond it, the solution has blown up */
  long may_lag;
  long population_count;
  int *populations;
  double *weights; /* of their means */
  double *before;
  double t;
  double reached;
  double taken;
  double proposed;
  double earlier_proposal; /* for the last step, unless that was the first */
  long passed;
} March;

/* The sensitivities of a run on one rank. */
typedef struct {
  Engine *engine;
  long count;       /* of parameters */
  Engine **sources; /* dF/dp for each */
  long depth;       /* of the history */
  double *history;
  double *room; /* for two residuals */
  void *solver;
  Factor *factor;
  Solve *solve;
  double largest_gap; /* between the last step and its prediction, at any node */
  double mean_gap;    /* the largest mean of that over the nodes */
} Sensitivities;

int line_terms(const Engine *e, const double *u, double *out);
int complete(const Engine *e, double t, double *u);
int field_rates(const Engine *e, double t, const double *u, double *room, double *f);
int fill_halo(const Engine *e, const double *u);
int empty_halo(const Engine *e, double *owned, const double *halo);
int residual(const Engine *e, double t, const double *u, double *f);
int nodal_slopes(const Engine *e, double t, const double *u);
int jacobian(const Engine *e, double t, const double *u, const Piece *pieces, long count,
             double *entries, long size);
void amplitudes(const Engine *e, const double *u, double *largest);

long band_assemble(Band *b, double t, const double *u);
long band_factor(Band *b, double shift, const double *sizes, long by_node);
long band_solve(void *band, const double *given, double *x);
void band_times(const Band *b, const double *v, double *product, long absolute);
long band_refresh(void *band, double t, const double *u, double shift, const double *sizes);
long band_advance(void *band, const double *given, double *x);

long coupled_refresh(void *coupling, double t, const double *u, double shift, const double *sizes);
long coupled_solve(void *coupling, const double *given, double *x);

int attach_explicit(Stepping *s, void *ts);
int attach_implicit(Stepping *s, void *ts, void *snes, void *pc, void *placeholder);
void set_tolerances(const Stepping *s, const Scales *z);
int forget_history(Stepping *s, March *m);
double even_step(double span, double dt, double slack);
long is_time_to_rescale(long steps);
int implicit_steps(Stepping *s, March *m, const Scales *z, double dt, double stop, long since, long most);
double embedded_error(const Stepping *s);
int stabilised_step(Stepping *s, const Tableau *m, double t, double dt, double *room);
int attach_inversion(Inversion *v, void *st);
void settle_batch(Band *b, long cases, long width, const double *constants, const double *anchor,
                  const double *sign, double rate, long warm, double *states, double *jacobians);
long sensitivity_step(Sensitivities *z, double t, const double *u, double shift, const double *sizes,
                      const double *weights, const double *least, double *s);
