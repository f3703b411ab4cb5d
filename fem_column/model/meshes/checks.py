"""Whether a model and its mesh file fit together."""

from ...errors import InputError, suggest
from ...limits import CELLS
from ..model import Model
from .reader import MeshFile, read_mesh


def checked_mesh(model: Model) -> MeshFile:
    domain = model.domain
    assert domain.file is not None
    try:
        file = read_mesh(domain.file, domain.vertical)
    except InputError as error:
        raise InputError(f"{model.source}: domain.file: {error}") from None
    _check_sides(model, file)
    if len(file.cells) * 4 ** (domain.refine or 0) > CELLS:
        raise InputError(
            f"{model.source}: domain.refine: gives more than {CELLS:,} cells. Lower it."
        )
    if file.cells.shape[1] == 3 and domain.degree not in (None, 1):
        raise InputError(
            f"{model.source}: domain.degree: triangles have degree 1. "
            "For more accuracy set domain.refine = 1, or use quadrilaterals."
        )
    return file


def _check_sides(model: Model, file: MeshFile) -> None:
    for field in model.fields:
        for name in field.boundary:
            where = f"{model.source}: fields.{field.name}.boundary.{name}"
            if name in file.interior:
                raise InputError(
                    f"{where}: '{name}' is a line inside the mesh. Conditions need a side on its "
                    "boundary: remove this one, or move the line."
                )
            if name not in file.sides:
                hint = suggest(name, file.sides)
                listed = "" if hint.startswith("Choose") else f" It has: {', '.join(file.sides)}."
                raise InputError(
                    f"{where}: {model.domain.file} has no side named '{name}'. {hint}"
                    + listed * bool(file.sides)
                )
