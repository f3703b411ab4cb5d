/* The few PETSc calls made from C. Wheels of PETSc come without its headers. */
typedef void *Object;
int VecGetArray(Object, double **);
int VecRestoreArray(Object, double **);
int VecGetArrayRead(Object, const double **);
int VecRestoreArrayRead(Object, const double **);
int VecPlaceArray(Object, const double *);
int VecResetArray(Object);
int VecScatterBegin(Object, Object, Object, int, int);
int VecScatterEnd(Object, Object, Object, int, int);
int TSSetRHSFunction(Object, Object, void *, void *);
int TSSetIFunction(Object, Object, void *, void *);
int TSSetIJacobian(Object, Object, Object, void *, void *);
int SNESSetConvergenceTest(Object, void *, void *, void *);
int PCShellSetApply(Object, void *);
int PCShellSetContext(Object, void *);
int PCShellGetContext(Object, void *);
int STShellSetApply(Object, void *);
int STShellSetBackTransform(Object, void *);
int STShellSetContext(Object, void *);
int STShellGetContext(Object, void *);

enum { INSERT_VALUES = 1, ADD_VALUES = 2 };
enum { SCATTER_FORWARD = 0, SCATTER_REVERSE = 1 };
enum { SNES_ITERATING = 0, SNES_CONVERGED_SNORM_RELATIVE = 4, SNES_DIVERGED_MAX_IT = -5 };

#define TRY(call)             \
  do {                        \
    int failure = (call);     \
    if (failure) return failure; \
  } while (0)
