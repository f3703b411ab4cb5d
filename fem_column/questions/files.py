"""Finding, copying and checking model files. None of this loads DOLFINx."""

from pathlib import Path
from typing import Any

from ..errors import InputError
from ..limits import FRAMES
from ..model.analysis.events import impulse_times, time_events
from ..model.model import Model
from ..model.populations import populations
from ..model.schema.build import build
from ..model.toml.document import CATALOGUE, as_toml, built_in, locate, read_document


def load(model: str | Path) -> Model:
    """A built-in model by its name, or a model file by its path."""
    return build(read_document(model))


def models() -> dict[str, str]:
    """The names of the built-in models, with their titles."""
    return {name: read_document(CATALOGUE / f"{name}.toml").tables["title"] for name in built_in()}


def new(path: str | Path, template: str | Path | None = None) -> Path:
    """Write a model file to start from: a short commented column, or a copy of another model."""
    path = Path(path)
    source = Path(__file__).with_name("template.toml") if template is None else locate(template)
    if source.parent in (CATALOGUE, Path(__file__).parent):
        text = source.read_text(encoding="utf-8")
    else:  # its data and its base are relative to where it lies
        text = as_toml(read_document(source), path.parent)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{path}: exists already. Choose another name.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}).") from None
    return path


def check(
    model: Model | str | Path, *, plot: bool = False, out: str | Path | None = None
) -> dict[str, Any]:
    """Validate a model, with its data and its mesh, and describe it.

    `plot` draws the forcing and the initial profiles into the folder `out`.
    """
    model = model if isinstance(model, Model) else load(model)
    warnings = list(model.notes)
    if model.domain.file is not None:
        from ..model.meshes.checks import mesh_notes

        warnings += mesh_notes(model)
    if model.time.end is not None:
        _check_run(model, model.number(model.time.end))
    if unused := _unused_parameters(model):
        warnings.append(f"The equations do not use: {', '.join(unused)}.")
    drawn = {}
    if plot:
        from .inputs import plot_inputs

        folder = Path(out or Path("results", Path(model.source).stem, "check")).expanduser()
        drawn["figure"] = str(plot_inputs(model, folder))
    return {
        "model": model.source,
        "title": model.title,
        "kind": model.domain.kind,
        "fields": [field.name for field in model.fields if not field.on],
        "pools": [field.name for field in model.fields if field.on],
        "events": [impulse.name for impulse in model.impulses],
        "outputs": [output.name for output in model.outputs],
        "populations": list(populations(model)),
        "lights": [light.name for light in model.lights],
        "forced": model.forced,
        "parameters": model.report(),
        "data": {each.key: each.samples.about | {"repeat": each.period} for each in model.data},
        **drawn,
        "warnings": warnings,
    }


def _check_run(model: Model, end: float) -> None:
    """What `run` would refuse, unless its options change the times."""
    if model.time.every and end / model.number(model.time.every) > FRAMES:
        raise InputError(
            f"{model.source}: time.every: gives more than {FRAMES:,} outputs. Raise it."
        )
    for forcing in model.forcings():
        forcing.require_cover(0.0, end)
    time_events(model, 0.0, end)
    impulse_times(model, end)


def _unused_parameters(model: Model) -> list[str]:
    time = model.time
    parts = [
        *model.coefficients(),
        *model.formulas(),
        *(part for each in model.impulses for part in (*each.times, each.every)),
        *model.domain.extent.values(),
        time.end,
        time.every,
        time.period,
    ]
    for field in model.fields:
        parts += [field.initial, field.bloom, *field.bounds.values()]
    used = {name for part in parts if part for kind, name in part.symbols if kind == "parameter"}
    return [name for name in model.values if name not in used]
