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
from ....reference import METRES_PER_UNIT
from ...cells.names import fold, is_depth, is_sigma
from ...depth.sigma import SIGMA_CURE
from .cf import Variables, loaded, unit_of
from .place import Place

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


def _sigma_z(t: Terms) -> FloatArray:
    """Sigma levels down to `depth_c`, and fixed ones below. These may lie under the bed."""
    upper = t["sigma"] * (np.minimum(t["depth_c"], t["depth"]) + t["eta"])
    lower = np.where(t["zlev"] >= -t["depth"], t["zlev"] - t["eta"], np.nan)
    return np.where(np.isnan(t["zlev"]), upper, lower) / (t["depth"] + t["eta"])


def _double_sigma(t: Terms) -> FloatArray:
    """Sigma runs to 1 at an interface, and on to 2 at the bed. So `k_c` adds nothing."""
    s, h, half = np.abs(t["sigma"]), t["depth"], (t["z1"] - t["z2"]) / 2
    bend = np.where(half == 0, 0, np.tanh(t["a"] / half * (h - t["href"])))
    interface = (t["z1"] + t["z2"]) / 2 + half * bend
    return -np.where(s <= 1, s * interface, interface + (s - 1) * (h - interface)) / h


_SIGMA_Z, _DOUBLE = "ocean_sigma_z_coordinate", "ocean_double_sigma_coordinate"
# By standard name: the terms that space the levels, and plain sigma from them.
_FORMULAS: dict[str, tuple[tuple[str, ...], Callable[[Terms], FloatArray]]] = {
    "ocean_s_coordinate": (("s", "a", "b", "depth_c"), _song_haidvogel),
    "ocean_s_coordinate_g1": (("s", "c", "depth_c"), _generic_1),
    "ocean_s_coordinate_g2": (("s", "c", "depth_c"), _generic_2),
    _SIGMA_Z: (("sigma", "depth_c", "zlev"), _sigma_z),
    _DOUBLE: (("sigma", "z1", "z2", "a", "href"), _double_sigma),
}
_PLAIN = ("ocean_sigma_coordinate", "ocean_sigma/general_coordinate")  # the second is FVCOM's
_LENGTHS = ("eta", "depth_c", "zlev", "z1", "z2", "href")
_NO_UNIT = ("", "1", "-", "level", "layer", "sigma_level")


def _kind(variable: Variable) -> str:
    return str(variable.attrs.get("standard_name", "")).strip()


def follows_bed(name: str, variable: Variable) -> bool:
    """By its standard name; or as a vertical axis without a unit. A name alone does not tell:
    sigma may be a density, or the parameter of a sweep."""
    if _kind(variable) in (*_PLAIN, *_FORMULAS):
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


def with_terms_of_roms(variables: Variables) -> Variables:
    """ROMS and CROCO may leave out `formula_terms`, but their variables have fixed names."""
    completed = dict(variables)
    for level, stretch in (("s_rho", "Cs_r"), ("s_w", "Cs_w")):
        if {level, stretch} <= variables.keys() and not terms_of(variables[level]):
            # Files from before there was a second transform do not name theirs.
            is_second = "Vtransform" in variables and np.all(loaded(variables["Vtransform"]) == 2)
            completed[level] = variables[level].copy(deep=False)
            completed[level].attrs = variables[level].attrs | {
                "standard_name": f"ocean_s_coordinate_g{2 if is_second else 1}",
                "formula_terms": f"s: {level} C: {stretch} eta: zeta depth: h depth_c: hc",
            }
    return completed


def with_zones_apart(name: str, variables: Variables) -> Variables:
    """Since CF 1.9, `zlev` is missing at the sigma levels. Older files count those in `nsigma`."""
    named = terms_of(variables[name])
    keys = {
        term: named[term] for term in ("sigma", "zlev", "nsigma") if named.get(term) in variables
    }
    if _kind(variables[name]) != _SIGMA_Z or not {"sigma", "zlev"} <= keys.keys():
        return variables
    terms = {term: loaded(variables[key]) for term, key in keys.items()}
    zlev, is_upper = terms["zlev"], ~np.isnan(terms["sigma"])
    if "nsigma" in terms and np.any(is_upper & ~np.isnan(zlev)):
        count = int(terms["nsigma"].item())
        is_from_top = np.all(np.diff(zlev[count:]) < 0) and zlev[-1] != 0
        is_upper = (np.arange(zlev.size) < count)[:: 1 if is_from_top else -1]
    elif is_upper.all() and not np.isnan(zlev).any():
        raise _lacking(name, [named.get("nsigma", "nsigma")])
    elif is_upper.all():
        return variables
    key = keys["zlev"]
    return variables | {key: variables[key].copy(data=np.where(is_upper, np.nan, zlev))}


def _lacking(name: str, terms: list[str]) -> InputError:
    return InputError(
        f"the file lacks {', '.join(terms)}, so the levels in '{name}' cannot be placed. Export it "
        "with all its `formula_terms`, or name a variable of depths with `depth_column`."
    )


def as_sigma(
    name: str, place: Place, water: FloatArray | None, unit: str
) -> tuple[FloatArray, FloatArray, list[str]]:
    """Sigma and the depth of the water at each value; and notes.

    `water` is the user's depth, which replaces the file's, and `unit` is its unit, if known.
    """
    kind, named = _kind(place.beside[name]), terms_of(place.beside[name])
    terms = _read_terms(named, place, unit)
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
    needed, formula = _FORMULAS.get(kind, ((), None))
    lacking = [named.get(term, term) for term in needed if term not in terms]
    if lacking and kind in (_SIGMA_Z, _DOUBLE):
        raise _lacking(name, lacking)
    if lacking:
        notes.append(
            f"the file lacks {', '.join(lacking)}, so the levels in '{name}' are not stretched "
            "and may lie at the wrong depths. Export it with all its `formula_terms`."
        )
    if formula and not lacking:
        with np.errstate(all="ignore"):  # on land; there is no water there to place a level in
            sigma = formula(terms)
    else:
        sigma = terms["sigma"] if "sigma" in terms else place.numbers(name)
    return sigma, terms["depth"] + terms["eta"], notes


def _read_terms(named: dict[str, str], place: Place, unit: str) -> dict[str, FloatArray]:
    """Those that the file has, with lengths in `unit`, or else in that of the bed."""
    found = {term: key for term, key in named.items() if key in place.beside}
    units = {term: fold(unit_of(place.beside[key])) for term, key in found.items()}
    ours = METRES_PER_UNIT.get(fold(unit) or units.get("depth", ""))
    terms = {term: place.numbers(key) for term, key in found.items()}
    for term in terms.keys() & _LENGTHS:
        if ours and (theirs := METRES_PER_UNIT.get(units[term])):
            terms[term] = terms[term] * (theirs / ours)
    return terms
