"""The levels of ocean models, which follow the bed (CF conventions, appendix D).

Each kind is reduced to plain sigma: the height above the moving surface, as a share of the water.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from .....arrays import FloatArray
from .....errors import InputError
from ...cells.names import is_depth, is_sigma
from ...depth.sigma import SIGMA_CURE
from .cf import Variables, loaded, unit_of

if TYPE_CHECKING:
    from xarray import Variable

type Terms = Mapping[str, FloatArray]


def _song_haidvogel(t: Terms) -> FloatArray:
    s, a, b, h, hc = t["s"], t["a"], t["b"], t["depth"], t["depth_c"]
    at_surface = np.sinh(a * s) / np.sinh(a)
    at_both = np.tanh(a * (s + 0.5)) / (2 * np.tanh(a / 2)) - 0.5
    stretched = np.where(a == 0, s, (1 - b) * at_surface + b * at_both)
    return ((t["eta"] + hc) * s + (h - hc) * stretched) / (h + t["eta"])


def _generic_1(t: Terms) -> FloatArray:
    return (t["depth_c"] * t["s"] + (t["depth"] - t["depth_c"]) * t["c"]) / t["depth"]


def _generic_2(t: Terms) -> FloatArray:
    return (t["depth_c"] * t["s"] + t["depth"] * t["c"]) / (t["depth_c"] + t["depth"])


# By standard name: the terms that space the levels, and sigma from them.
_STRETCHED: dict[str, tuple[tuple[str, ...], Callable[[Terms], FloatArray]]] = {
    "ocean_s_coordinate": (("s", "a", "b", "depth_c"), _song_haidvogel),
    "ocean_s_coordinate_g1": (("s", "c", "depth_c"), _generic_1),
    "ocean_s_coordinate_g2": (("s", "c", "depth_c"), _generic_2),
}
_PLAIN = ("ocean_sigma_coordinate", "ocean_sigma/general_coordinate")  # the second is FVCOM's
_HYBRID = ("ocean_sigma_z_coordinate", "ocean_double_sigma_coordinate")
_NO_UNIT = ("", "1", "-", "level", "layer", "sigma_level")


def _kind(variable: Variable) -> str:
    return str(variable.attrs.get("standard_name", "")).strip()


def follows_bed(name: str, variable: Variable) -> bool:
    """By its standard name; or as a vertical axis without a unit. A name alone does not tell:
    sigma may be a density, or the parameter of a sweep."""
    if _kind(variable) in (*_PLAIN, *_STRETCHED, *_HYBRID):
        return True
    unit, attrs = unit_of(variable), variable.attrs
    is_vertical = "positive" in attrs or attrs.get("axis") == "Z" or unit == "sigma_level"
    if not (is_vertical and unit in _NO_UNIT and variable.dims[:1] == (name,)):
        return False
    if is_sigma(name) or is_depth(name) or variable.dtype.kind != "f":
        return is_sigma(name)
    levels = loaded(variable)
    return bool(levels.size > 1 and np.all((levels >= -1) & (levels <= 0)))


def terms_of(level: Variable) -> dict[str, str]:
    """The variable that stands for each term of the formula."""
    pairs = re.findall(r"(\w+) *: *(\S+)", str(level.attrs.get("formula_terms", "")))
    return {term.lower(): name for term, name in pairs}


def as_sigma(
    name: str, variables: Variables, read: Callable[[str], FloatArray], water: FloatArray | None
) -> tuple[FloatArray, FloatArray, list[str]]:
    """Sigma and the depth of the water at each value; and notes.

    `read` gives a variable at each value. `water` is the user's depth, which replaces the file's.
    """
    kind, named = _kind(variables[name]), terms_of(variables[name])
    if kind in _HYBRID:
        raise InputError(
            f"'{name}' is an {kind}, which is not read. Name a variable that holds the depths of "
            "the levels with `depth_column`, or export the values at fixed depths."
        )
    terms = {term: read(source) for term, source in named.items() if source in variables}
    absent = {term: source for term, source in named.items() if term not in terms}
    notes = []
    if water is not None:
        terms |= {"depth": water, "eta": np.zeros_like(water)}
    elif "depth" not in terms:
        raise InputError(
            f"the levels in '{name}' follow the bed, but no `formula_terms` give its depth at "
            f"these values. To place them, {SIGMA_CURE}."
        )
    elif "eta" in absent:
        notes.append(f"the height of the surface, '{absent['eta']}', is absent and taken as 0.")
    terms.setdefault("eta", np.zeros_like(terms["depth"]))  # CF: a term that is left out is 0
    sigma = terms["sigma"] if "sigma" in terms else read(name)
    if kind in _STRETCHED:
        needed, formula = _STRETCHED[kind]
        if lacking := [named.get(term, term) for term in needed if term not in terms]:
            notes.append(
                f"the file lacks {', '.join(lacking)}, so the levels in '{name}' are not stretched "
                "and may lie at the wrong depths. Export it with all its `formula_terms`."
            )
        else:
            with np.errstate(all="ignore"):  # on land; there is no water there to place a level in
                sigma = formula(terms)
    return sigma, terms["depth"] + terms["eta"], notes
