"""Colour maps, and arrays drawn in them."""

import re
from functools import cache
from importlib.metadata import distribution
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, ListedColormap, LogNorm, Normalize
from matplotlib.image import AxesImage
from matplotlib.transforms import BboxTransformTo, ScaledTranslation, blended_transform_factory
from xarray import DataArray

from ....arrays import FloatArray
from .canvas import limits, linear_ticks, log_ticks, numbers

_MAPS = ("deep", "dense", "matter", "turbid", "tempo", "amp")
_GREEN = re.compile("^(?!.* (in|of) ).*(alga|phyto|chloroph)", re.IGNORECASE)
_MOST = 600  # samples along an axis; a panel has no more pixels
_BAR_GAP, _BAR_WIDTH = 0.1, 0.12  # inches


def colours_of(variable: DataArray, number: int, values: Any) -> dict[str, Any]:
    """The map and the scale of the `number`th field. Values of both signs diverge from zero."""
    low, high = limits(values)
    name = _MAPS[number % len(_MAPS)]
    if variable.attrs.get("role") == "light":
        name = "solar"
        if abs(low) < high / 100 and np.any(values):  # the dim water is where algae compete
            norm = LogNorm(max(low, high / 1000), high, clip=low < high / 1000)
            return {"cmap": colour_map(name), "norm": norm}
    elif _GREEN.search(variable.attrs.get("long_name", "")):  # as readers expect
        name = "algae"
    if min(-low, high) > 0.02 * (high - low):
        name, high = "balance", max(-low, high)
        low = -high
    return {"cmap": colour_map(name), "norm": Normalize(low, high)}


def despite_spike(colours: dict[str, Any], peaks: FloatArray) -> dict[str, Any]:
    """On a log scale, if a brief peak would leave the rest of the time in one colour. `peaks` are
    the largest values at evenly spaced times."""
    norm, usual = colours["norm"], np.quantile(peaks, 0.9)
    if isinstance(norm, LogNorm) or not -norm.vmin < usual / 100 or not 0 < usual < norm.vmax / 30:
        return colours
    low = max(usual / 100, norm.vmax / 1e6)
    return colours | {"norm": LogNorm(max(norm.vmin, low), norm.vmax, clip=norm.vmin < low)}


@cache
def colour_map(name: str) -> Colormap:
    """From cmocean's tables. Importing it would load pyplot, and build every one of its maps."""
    table = distribution("cmocean").locate_file(f"cmocean/rgb/{name}-rgb.txt")
    return ListedColormap(np.loadtxt(str(table)), name).with_extremes(bad="#BBBBBB")


def line_colours(values: Any, log: bool = False) -> ScalarMappable:
    """For a family of curves. The pale end of the map would be lost on white."""
    shades = ListedColormap(colour_map("thermal")(np.linspace(0.03, 0.88, 256)))
    return ScalarMappable((LogNorm if log else Normalize)(*limits(values)), shades)


def colour_bar(axes: Axes, shown: ScalarMappable, text: str, extend: str = "neither") -> None:
    """To the right of the panel, and as high."""
    inches = axes.figure.dpi_scale_trans + ScaledTranslation(1, 0, BboxTransformTo(axes.bbox))
    beside = blended_transform_factory(inches, axes.transAxes)
    room = axes.inset_axes((_BAR_GAP, 0, _BAR_WIDTH, 1), transform=beside)
    if isinstance(shown.norm, LogNorm) and shown.norm.clip:
        extend = "min"  # the arrow says that its darkest colour stands for all below
    bar = axes.figure.colorbar(shown, cax=room, label=text, extend=extend)
    bar.ax.tick_params(labelsize=9)
    if isinstance(shown.norm, LogNorm):
        log_ticks(bar.ax.yaxis, *shown.get_clim())
    else:
        linear_ticks(bar.ax.yaxis)
        bar.ax.yaxis.set_offset_position("left")


def thinned(variable: DataArray, most: int = _MOST) -> DataArray:
    """Every so many values along each axis, so that a huge file is never read whole."""
    return variable.isel(
        {dim: slice(None, None, -(-size // most)) for dim, size in variable.sizes.items() if size}
    )


def resampled(values: FloatArray, along: FloatArray, axis: int) -> FloatArray:
    """Linear interpolation to even steps along one axis, since nodes are unevenly spaced."""
    if along.size < 2:
        return values
    place = np.interp(np.linspace(along[0], along[-1], _MOST), along, np.arange(along.size))
    before = np.minimum(place.astype(int), along.size - 2)
    share = np.expand_dims(place - before, 1 - axis)
    first, second = values.take(before, axis), values.take(before + 1, axis)
    first *= 1 - share  # in place: fresh memory for a whole image costs more than the arithmetic
    second *= share
    return np.add(first, second, out=first)


def pixels_of(variable: DataArray) -> FloatArray:
    values = numbers(variable)
    for axis, dim in enumerate(variable.dims):
        values = resampled(values, numbers(variable[dim]), axis)
    return values


def image(axes: Axes, variable: DataArray, colours: dict[str, Any]) -> AxesImage:
    """The first dimension runs downward, and the second to the right."""
    (top, bottom), (left, right) = (limits(variable[dim]) for dim in variable.dims)
    return axes.imshow(
        pixels_of(variable),
        extent=(left, right, bottom, top),
        aspect="auto",
        interpolation="nearest",
        interpolation_stage="data",
        **colours,
    )


def edges_of(centres: Any, log: bool = False) -> FloatArray:
    """Of cells around rising values."""
    if log:
        return np.exp(edges_of(np.log(numbers(centres))))
    centres = numbers(centres)
    if centres.size == 1:
        return centres[0] + np.array([-0.05, 0.05]) * (abs(centres[0]) or 1)
    return np.concatenate([centres[:1], (centres[1:] + centres[:-1]) / 2, centres[-1:]])
