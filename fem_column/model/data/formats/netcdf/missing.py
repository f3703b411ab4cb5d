"""Which numbers of a NetCDF variable are no values: fills, and those out of range or flagged."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .....arrays import FloatArray
from .....errors import InputError
from ...cells.fills import without
from ...cells.numbers import plain_number
from .cf import Variables, texts

if TYPE_CHECKING:
    from xarray import Variable

# What the library leaves where nothing was written. Bytes need all their numbers.
_DEFAULT_FILLS = {"int16": -32767, "uint16": 65535, "int32": -2147483647, "uint32": 4294967295}
_DEFAULT_FLOAT_FILL = 9.969209968386869e36
_ARGO = re.compile("(Argo|OceanSITES) reference table 2", re.IGNORECASE)
_BAD = re.compile("bad|fail")


def declared_fills(attrs: Mapping[Any, Any]) -> tuple[float, ...]:
    """Of a variable, or of a whole file. Some are written as text."""
    stated = (
        each for key in ("_FillValue", "missing_value") for each in np.ravel(attrs.get(key, []))
    )
    return tuple(filter(np.isfinite, (plain_number(str(each)) for each in stated)))


def unpacked(name: str, variable: Variable) -> FloatArray:
    """xarray unpacks, and knows a declared fill if it has the variable's type. This is the rest."""
    if variable.dtype.kind not in "iufb":
        raise InputError(f"'{name}' does not hold numbers. Choose another variable.")
    values, packing = np.array(variable.values, float), variable.encoding
    stored = (values - packing.get("add_offset", 0)) / packing.get("scale_factor", 1)
    dtype = np.dtype(packing.get("dtype", variable.dtype))
    if dtype.kind in "iu":
        stored = np.round(stored)
    fills = [*declared_fills({**variable.attrs, **packing}), _DEFAULT_FLOAT_FILL]
    is_missing = np.isnan(without(stored, fills))
    if dtype.name in _DEFAULT_FILLS and not packing.keys() & {"_FillValue", "_Unsigned"}:
        is_missing |= stored == _DEFAULT_FILLS[dtype.name]
    return np.where(is_missing | _out_of_range(variable, values, stored), np.nan, values)


def _out_of_range(variable: Variable, values: FloatArray, stored: FloatArray) -> np.ndarray:
    """A whole number limits what is stored, and any other what is unpacked."""
    attrs, is_unsigned = variable.attrs, variable.encoding.get("_Unsigned") == "true"
    limits = attrs.get("valid_range", [attrs.get("valid_min"), attrs.get("valid_max")])
    is_outside = np.zeros(values.shape, bool)
    for limit, beyond in zip(limits, (np.less, np.greater), strict=False):
        if isinstance(limit, np.integer):
            is_outside |= beyond(stored, limit.view(f"u{limit.itemsize}") if is_unsigned else limit)
        elif isinstance(limit, np.number | float):
            is_outside |= beyond(values, limit)
    return is_outside


def flagged_bad(name: str, value: Variable, variables: Variables) -> np.ndarray:
    """Where a variable of flags that belongs to this one has a meaning such as "bad_data"."""
    own = [*str(value.attrs.get("ancillary_variables", "")).split(), f"{name}_QC", f"{name}_qc"]
    is_bad = np.zeros(value.shape, bool)
    for flags in (variables[key] for key in own if key in variables):
        found = flags.copy(data=_says_bad(flags))
        is_bad |= found.set_dims(value.sizes).transpose(*value.dims).values
    return is_bad


def _says_bad(flags: Variable) -> np.ndarray:
    """By `flag_values`, or by the bits of `flag_masks`; with both, by a value in those bits."""
    meanings = str(flags.attrs.get("flag_meanings", "")).lower().split()
    codes, masks = (np.ravel(flags.attrs.get(key, [])) for key in ("flag_values", "flag_masks"))
    if codes.dtype.kind in "SU":  # of flags that are characters
        codes = np.array(re.findall(r"\w", " ".join(codes.astype(str))))
    if not meanings and _ARGO.search(str(flags.attrs.get("conventions", ""))):
        meanings, codes = ["bad", "bad"], np.array([3, 4])
    bad = [i for i, word in enumerate(meanings) if _BAD.search(word)]
    bad_codes = codes[[i for i in bad if i < codes.size]]
    if flags.dtype.kind not in "iuf":
        return np.isin(np.reshape(texts(flags), flags.shape), bad_codes.astype(str))
    if masks.dtype.kind not in "iu":
        return np.isin(flags.values, bad_codes.astype(float))
    bits, is_bad = np.nan_to_num(flags.values).astype(np.int64), np.zeros(flags.shape, bool)
    for i in (i for i in bad if i < masks.size):
        masked = bits & int(masks[i])
        is_bad |= masked == int(codes[i]) if i < codes.size else masked != 0
    return is_bad
