"""The warnings: one for each set of labels at fault, however many entries use them."""

from contextlib import suppress

from ..model import Model
from ..toml.document import NAMING
from .demands import check_entries
from .inference import Clash, Inference, is_conversion
from .quantity import Source, factor_between

_CLAIMS = {
    "value": "this comes to {found} where {wanted} is needed",
    "sum": "this adds or compares {found} and {wanted}",
    "argument": "an exponent or the argument of a function comes to {found}, not to a pure number",
}
_REMEMBERED = 64
_remembered: dict[str, tuple[str, ...]] = {}


def unit_notes(model: Model) -> tuple[str, ...]:
    """A study builds one model at many values, and is checked once."""
    if not (labels := _labels(model)):
        return ()
    key = _apart_from_values(model)
    if (notes := _remembered.get(key)) is None:
        if len(_remembered) >= _REMEMBERED:
            _remembered.clear()
        notes = _remembered[key] = _notes(model, labels)
    return notes


def _apart_from_values(model: Model) -> str:
    tables = model.document.tables
    numbers = {
        name: (model.parameters[name].unit, value if is_conversion(value) else None)
        for name, value in model.values.items()
    }
    return repr((model.source, tables | {"parameters": tables.get("parameters", {}) | numbers}))


def _notes(model: Model, labels: dict[str, str]) -> tuple[str, ...]:
    units = Inference(model, labels)
    with suppress(RecursionError):  # a chain of hundreds of definitions is checked only in part
        check_entries(units)
    slips: dict[frozenset[str], list[Clash]] = {}
    for clash in units.clashes:
        names = frozenset(each.name for each in _at_fault(clash) if not each.is_frame)
        slips.setdefault(names, []).append(clash)
    return tuple(f"{model.source}: {_note(clashes)}" for clashes in slips.values())


def _labels(model: Model) -> dict[str, str]:
    return {
        name: label
        for home in NAMING
        for name, entry in model.document.tables.get(home, {}).items()
        if isinstance(entry, dict) and (label := str(entry.get("unit", "")).strip())
    }


def _at_fault(clash: Clash) -> list[Source]:
    """For a mere factor, the labels that bring it in. Otherwise any of them may be wrong."""
    sources = list(dict.fromkeys(clash.found.sources + clash.wanted.sources))
    odd = (clash.found.unit / clash.wanted.unit).words
    if factor_between(clash.found, clash.wanted) is None:
        return [each for each in sources if not each.is_frame] or sources
    return [each for each in sources if each.unit.words & odd]


def _note(clashes: list[Clash]) -> str:
    first, others = clashes[0], len({clash.key for clash in clashes}) - 1
    *rest, last = (
        f'{each.name} {"=" if each.is_frame else "in"} "{each.label}"' for each in _at_fault(first)
    )
    labels = f"{', '.join(rest)} and {last}" if rest else last
    claim = _CLAIMS[first.role].format(found=first.found.unit, wanted=first.wanted.unit)
    decades = factor_between(first.found, first.wanted)
    if decades is None or abs(decades) > 300:
        cure = ". Look for a missing factor or a wrong label."
    else:
        verb = "multiply" if decades > 0 else "divide"
        which = f" what is in {first.found.unit}" if first.role == "sum" else ""
        cure = (
            f". Nothing is converted: {verb}{which} by {10 ** abs(decades):.6g} in the expression, "
            "or change a value and its label."
        )
    more = f" (and {others} more)" if others else ""
    return f"{first.key}{more}: with {labels}, {claim}{cure}"
