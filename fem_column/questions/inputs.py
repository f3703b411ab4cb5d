"""`check --plot`: the forcing and the initial profiles, as the model will see them."""

import io
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..arrays import FloatArray
from ..errors import InputError
from ..model.expression import Expr, Z, evaluate, walk
from ..model.forcing import Forcing
from ..model.meshes.checks import checked_mesh
from ..model.model import Model, optical_depth
from ..model.schema.build import names_of
from ..model.toml.section import Section
from ..output.figures.fields.inputs import Input, draw_inputs
from ..output.folder import Folder

_NAME = "inputs.png"
_TIMES, _DEPTHS, _PLACES = 600, 200, 5
_MOST_ROWS = 200_000


@np.errstate(all="ignore")  # what is not finite shows as a gap
def inputs_of(model: Model) -> list[Input]:
    return [*_forcing(model), *_initial(model)]


def plot_inputs(model: Model, out: Path) -> Path:
    if not (inputs := inputs_of(model)):
        raise InputError(
            f"{model.source}: --plot: a mixed layer without forcing has nothing to draw. "
            "Leave the option out."
        )
    start = model.time.start
    since = f" since {start.isoformat(' ').removesuffix(' 00:00:00')}" if start else ""
    labels = f"time{since} ({model.time.unit})", f"depth ({model.domain.unit})"
    draw_inputs(model.title, inputs, *labels).savefig(image := io.BytesIO(), format="png")
    folder = Folder(out)
    try:
        return folder.write(_NAME, image.getvalue())
    finally:
        folder.close()


def _forcing(model: Model) -> Iterator[Input]:
    """Every file, and every named expression that depends on the time but on no field."""
    starts = {field.initial.value for field in model.fields if field.initial.op == "table"}
    for forcing in (each for each in model.data if each not in starts):
        yield _of_file(model, forcing)
    root = Section(model.source, (), model.document.tables)
    names = names_of(root)
    named = {name: entry.expression for name, entry in model.parameters.items()}
    named |= {
        name: names.finished(names.lookup(name)) for name in root.table("definitions").entries
    }
    named = {name: part for name, part in named.items() if not part.uses("unknown")}
    drawn = set(named.values())
    for light in model.lights:
        lit = [part for part in light.intensity.args if not part.uses("unknown")]
        if model.domain.axes and lit and lit[0] not in drawn:
            named[f"{light.name} at the surface"] = light.intensity
    for name, expression in named.items():
        if expression.op != "table" and model.simplified(expression).uses("time"):
            time = _times(model, [p.value for p in walk([expression]) if p.op == "table"])
            depth = _depths(model) if expression.has(Z) else None
            values = _evaluated(model, expression, time[:, None], depth, 0.0)
            yield Input(*_described(model, name), "expression", time, depth, values)


def _of_file(model: Model, forcing: Forcing) -> Input:
    samples = forcing.samples
    time = _times(model, [forcing]) if forcing.timed else None
    depth = None if samples.depth is None else _depths(model, forcing)
    t = np.zeros(1) if time is None else time
    if forcing.period:
        t = (t - forcing.table.time[0]) % forcing.period + forcing.table.time[0]
    if time is not None and depth is not None and time.size > _TIMES:
        even = np.linspace(0, time.size - 1, _TIMES).astype(int)
        time, t = time[even], t[even]
    values = forcing.table.at(t[:, None], 0.0 if depth is None else depth)
    measured = samples.time, samples.depth, samples.value
    name, source = forcing.key.removeprefix("parameters."), Path(samples.about["file"]).name
    return Input(*_described(model, name), source, time, depth, values, measured)


def _described(model: Model, name: str) -> tuple[str, str]:
    entry = model.parameters.get(name)
    return (entry.about or name, entry.unit) if entry else (name, "")


def _initial(model: Model) -> Iterator[Input]:
    if not model.domain.axes:
        return
    depth, across = _depths(model), np.zeros((1, 1))
    if "x" in model.domain.axes:
        across = np.linspace(*_extent(model, "x"), _PLACES)[:, None]
    for field in model.fields:
        source, measured = "initial" + ", without its noise" * field.initial.uses("noise"), None
        if field.initial.op == "table":
            samples = field.initial.value.samples
            source = f"initial, from {Path(samples.about['file']).name}"
            now = slice(None) if samples.time is None else samples.time == 0
            if samples.depth is not None:
                measured = None, samples.depth[now], samples.value[now]
        values = _evaluated(model, field.initial, 0.0, depth, across)
        yield Input(field.about or field.name, field.unit, source, None, depth, values, measured)


def _evaluated(
    model: Model,
    expression: Expr,
    t: FloatArray | float,
    z: FloatArray | None,
    x: FloatArray | float,
) -> FloatArray:
    place = {"t": t, "z": 0.0 if z is None else z, "x": x}
    zeros = [f"noise:{name}" for name in model.names]
    zeros += [optical_depth(light.name).value for light in model.lights]
    values = evaluate(expression, model.values | place | dict.fromkeys(zeros, 0.0))
    return np.broadcast_to(values, np.broadcast(*place.values()).shape)


def _times(model: Model, forcings: list[Forcing]) -> FloatArray:
    """Through the run, or else through the period or the data, with every row among them."""
    timed = [forcing for forcing in forcings if forcing.timed]
    first, last = 0.0, 365.0
    if end := model.time.end or model.time.period:
        last = model.number(end)
    elif timed:
        first = max(forcing.table.time[0] for forcing in timed)
        last = min(forcing.table.time[-1] for forcing in timed)
    rows = [_rows_between(forcing, first, last) for forcing in timed]
    times = np.unique(np.concatenate([np.linspace(first, last, 4 * _TIMES), *rows]))
    return times[(times >= first) & (times <= last)]


def _rows_between(forcing: Forcing, first: float, last: float) -> FloatArray:
    """In each round of a table that repeats, so that no peak falls between the drawn points."""
    time, period = forcing.table.time, forcing.period
    if not period or time.size * (last - first) / period > _MOST_ROWS:
        return time
    rounds = np.arange((first - time[0]) // period, (last - time[0]) // period + 1)
    return np.ravel(time + period * rounds[:, None])


def _depths(model: Model, forcing: Forcing | None = None) -> FloatArray:
    if forcing and "z" not in model.domain.extent and model.domain.kind == "mixed":
        return np.linspace(forcing.table.depth[0], forcing.table.depth[-1], _DEPTHS)
    return np.linspace(*_extent(model, "z"), _DEPTHS)


def _extent(model: Model, axis: str) -> tuple[float, float]:
    if model.domain.kind == "mesh":
        along = checked_mesh(model).points[:, "xz".index(axis)]
        return along.min(), along.max()
    length = model.domain.extent.get(axis)
    return 0.0, 1.0 if length is None else model.number(length)
