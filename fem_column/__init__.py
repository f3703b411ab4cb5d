"""Write a plankton model once, in a text file, and ask it what a paper needs to know.

    import fem_column as fc

    layers = fc.steady(fc.load("lake.toml").set(D=0.05))

The names in `__all__` are the public interface. Everything in the subpackages may change.
"""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import InputError, SolveError

# Ranks are the parallelism. Threads inside each would fight them for the cores.
for _variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(_variable, "1")

if TYPE_CHECKING:
    from .model.model import Model
    from .output.result import Result
    from .questions.continuation import continuation
    from .questions.dispersion import dispersion
    from .questions.files import check, load, models, new
    from .questions.orbit import orbit
    from .questions.plot import open_result, plot
    from .questions.run import run
    from .questions.steady import steady
    from .questions.studies.fit import fit
    from .questions.studies.sensitivity import sensitivity
    from .questions.studies.sweep import sweep
    from .questions.threshold import threshold
    from .questions.weak_form import weak_form

__version__ = "0.1.0"
__all__ = [
    "InputError", "Model", "Result", "SolveError", "check", "continuation", "dispersion", "fit",
    "load", "models", "new", "open_result", "orbit", "plot", "run", "sensitivity", "steady",
    "sweep", "threshold", "weak_form",
]  # fmt: skip

_HOMES = {"Model": "model.model", "Result": "output.result", "open_result": "questions.plot"}
_HOMES |= dict.fromkeys(("check", "load", "models", "new"), "questions.files")
_HOMES |= {name: f"questions.studies.{name}" for name in ("fit", "sensitivity", "sweep")}


def __getattr__(name: str) -> Any:
    """Loads a function when it is first used, since DOLFINx takes a second to import."""
    if name not in __all__:
        raise AttributeError(f"module 'fem_column' has no attribute '{name}'")
    return getattr(import_module(f".{_HOMES.get(name, f'questions.{name}')}", __name__), name)


def __dir__() -> list[str]:
    return __all__
