"""What `equilibrium(guess)` stands for in initial data."""

import numpy as np

from ...errors import InputError
from ...fem.mesh.space import Layout
from ...fem.system import State, discretise
from ...model.checks import sample
from ...model.expression import evaluate, walk
from ...model.model import Model
from ...runtime.mpi import on_first
from ...runtime.petsc import Comm
from .roots import root_near

_KNOWN: dict[tuple[object, ...], tuple[dict[str, float], list[str]]] = {}


def equilibria(model: Model, comm: Comm) -> tuple[dict[str, float], list[str]]:
    """The uniform steady state nearest the guesses of `equilibrium`."""
    asked = [field.name for field in model.fields if field.initial.uses("equilibrium")]
    if not asked:
        return {}, []
    guesses = {f"{f.key}.initial": _guess(model, f.name) for f in model.fields}
    # Searches ask at every value of a parameter, which often belongs to the transport alone.
    parts = [field.reaction for field in model.fields]
    if model.auxiliaries:
        parts += [*model.coefficients(), *model.domain.extent.values()]
    parts += [
        part
        for light in model.lights
        for part in (light.attenuation, model.domain.extent.get("z"))
        if part
    ]
    used = sorted({name for part in parts for kind, name in part.symbols if kind == "parameter"})
    key = (comm.size, *parts, *guesses.items(), *(model.values[name] for name in used), *asked)
    if key not in _KNOWN:
        if len(_KNOWN) > 256:
            _KNOWN.clear()
        _KNOWN[key] = on_first(comm, lambda: _search(model, guesses, asked))
    levels, notes = _KNOWN[key]
    return levels, list(notes)


def _search(
    model: Model, guesses: dict[str, float], asked: list[str]
) -> tuple[dict[str, float], list[str]]:
    system = discretise(model.as_mixed(model.values | guesses), Layout(1, {}))
    guess = np.array(list(guesses.values()))[:, None]
    sizes = system.scales(guess)[:, None]

    def distance(root: State) -> float:  # a factor of ten either way counts alike
        return float(
            np.linalg.norm(np.arcsinh(1e3 * root / sizes) - np.arcsinh(1e3 * guess / sizes))
        )

    roots = []
    spread = np.random.default_rng(0).normal(size=(40, *guess.shape))
    for factors in [0 * guess, *(spread * np.linspace(0.2, 3, 40)[:, None, None])]:
        if (root := root_near(system, guess * np.exp(factors), guess, damped=True)) is not None:
            roots.append(root)
            best = min(map(distance, roots))
            confirmed = sum(distance(each) < best + 1e-6 for each in roots) >= 4
            if best < 0.05 or (confirmed and np.all(min(roots, key=distance)[guess != 0])):
                break
    if not roots:
        key = model.fields[model.names.index(asked[0])].key
        raise InputError(
            f"{model.source}: {key}.initial: no uniform steady state was found near "
            "the guesses of equilibrium(). Give better guesses, or plain numbers."
        )
    levels = dict(zip(model.names, min(roots, key=distance)[:, 0].tolist(), strict=True))
    notes = [
        f"equilibrium() found no uniform steady state with {name} above zero near its guess."
        for name, guess in zip(model.names, guesses.values(), strict=True)
        if name in asked and levels[name] == 0 and guess != 0
    ]
    return {f"equilibrium:{name}": level for name, level in levels.items()}, notes


def _guess(model: Model, name: str) -> float:
    initial = model.fields[model.names.index(name)].initial
    guess = next((part.args[0] for part in walk([initial]) if part.op == "equilibrium"), initial)
    place = sample(model, seed=None) | {f"noise:{name}": 0.0}
    return float(np.mean(evaluate(guess, place)))
