/* PETSc and SLEPc: their own headers, or, where a wheel has none, the few calls made from C. */
#ifdef WITH_PETSC_HEADERS
#include <petscts.h>
#include <slepcst.h>
#else
#if PETSC_INT_BYTES == 8
typedef int64_t PetscInt;
#else
typedef int32_t PetscInt;
#endif
typedef int PetscErrorCode, InsertMode, ScatterMode, SNESConvergedReason, TSConvergedReason;
typedef void *Vec, *Mat, *VecScatter, *TS, *SNES, *PC, *ST;

PetscErrorCode VecGetArray(Vec, double **);
PetscErrorCode VecRestoreArray(Vec, double **);
PetscErrorCode VecGetArrayRead(Vec, const double **);
PetscErrorCode VecRestoreArrayRead(Vec, const double **);
PetscErrorCode VecPlaceArray(Vec, const double *);
PetscErrorCode VecResetArray(Vec);
PetscErrorCode VecMax(Vec, PetscInt *, double *);
PetscErrorCode VecScatterBegin(VecScatter, Vec, Vec, InsertMode, ScatterMode);
PetscErrorCode VecScatterEnd(VecScatter, Vec, Vec, InsertMode, ScatterMode);
PetscErrorCode TSStep(TS);
PetscErrorCode TSRestartStep(TS);
PetscErrorCode TSSetTime(TS, double);
PetscErrorCode TSGetTime(TS, double *);
PetscErrorCode TSSetTimeStep(TS, double);
PetscErrorCode TSGetTimeStep(TS, double *);
PetscErrorCode TSSetConvergedReason(TS, TSConvergedReason);
PetscErrorCode TSGetConvergedReason(TS, TSConvergedReason *);
PetscErrorCode TSSetRHSFunction(TS, Vec, void *, void *);
PetscErrorCode TSSetIFunction(TS, Vec, void *, void *);
PetscErrorCode TSSetIJacobian(TS, Mat, Mat, void *, void *);
PetscErrorCode SNESSetConvergenceTest(SNES, void *, void *, void *);
PetscErrorCode SNESConvergedDefault(SNES, PetscInt, double, double, double, SNESConvergedReason *, void *);
PetscErrorCode SNESShellSetSolve(SNES, void *);
PetscErrorCode SNESShellSetContext(SNES, void *);
PetscErrorCode SNESShellGetContext(SNES, void *);
PetscErrorCode SNESGetFunction(SNES, Vec *, void *, void *);
PetscErrorCode SNESGetJacobian(SNES, Mat *, Mat *, void *, void *);
PetscErrorCode SNESComputeFunction(SNES, Vec, Vec);
PetscErrorCode SNESComputeJacobian(SNES, Vec, Mat, Mat);
PetscErrorCode SNESSetConvergedReason(SNES, SNESConvergedReason);
PetscErrorCode PCShellSetApply(PC, void *);
PetscErrorCode PCShellSetContext(PC, void *);
PetscErrorCode PCShellGetContext(PC, void *);
PetscErrorCode STShellSetApply(ST, void *);
PetscErrorCode STShellSetBackTransform(ST, void *);
PetscErrorCode STShellSetContext(ST, void *);
PetscErrorCode STShellGetContext(ST, void *);

enum { INSERT_VALUES = 1, ADD_VALUES = 2 };
enum { SCATTER_FORWARD = 0, SCATTER_REVERSE = 1 };
enum { SNES_CONVERGED_ITERATING = 0, SNES_CONVERGED_SNORM_RELATIVE = 4, SNES_DIVERGED_MAX_IT = -5 };
#endif

#define TRY(call)                \
  do {                           \
    int failure = (call);        \
    if (failure) return failure; \
  } while (0)
