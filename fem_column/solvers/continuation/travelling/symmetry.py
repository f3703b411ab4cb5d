"""How a state repeats along the periodic axes, which decides what one period is."""

from dataclasses import dataclass

import numpy as np

from ....fem.system import State, System
from ....fem.transfer import snapshot_of, values_at
from ....model.model import Model
from .frame import Frame, free_axes, may_be_straight, other_axis

_MOST_POINTS = {1: 4096, 2: 384}  # along an axis, by the number of axes
_FAINTEST = 1e-7  # of a field's size: less is no pattern


@dataclass(frozen=True)
class Pattern:
    frame: Frame
    purity: float  # the share of the variance that repeats with the frame's period


def pattern_of(model: Model, system: System, u: State, ignored: float) -> Pattern | None:
    """From the Fourier modes of a state on the whole domain. Each axis has the copies of the
    strongest mode, and an axis does not count if it holds less than the share `ignored`."""
    axes, table = free_axes(model), _on_even_grid(system, u)
    places = [1 + (axis == "x") for axis in axes]
    modes = np.fft.fftn(table, axes=places, norm="forward")
    counts = {
        axis: np.expand_dims(np.fft.fftfreq(n, 1 / n).round().astype(int), int(axis == "z"))
        for axis, n in zip("zx", table.shape[1:], strict=True)
        if axis in axes
    }
    is_mean = np.all(np.broadcast_arrays(*(along == 0 for along in counts.values())), axis=0)
    modes = np.where(is_mean, 0, modes)
    power = np.sum(np.abs(modes) ** 2, axis=0)
    if power.max() < _FAINTEST**2:
        return None

    def share(of: object) -> float:
        return float(np.sum(power * of) / power.sum())

    copies = {}
    for axis in axes:
        by_count = np.bincount(
            (np.abs(counts[axis]) + 0 * power).astype(int).ravel(), power.ravel()
        )
        if share(counts[axis] != 0) > min(ignored, 0.4):
            copies[axis] = 1 + int(np.argmax(by_count[1:]))
    axis, moving = next(iter(copies)), tuple(copies)
    kept = np.ones(power.shape, bool)
    for each in axes:
        kept &= counts[each] % copies[each] == 0 if each in copies else counts[each] == 0
    purity, straight = share(kept), len(copies) == 1 and may_be_straight(model, axis)
    if straight and other_axis(axis) not in axes:
        level = modes.mean(axis=1 + (axis == "z"), keepdims=True)
        of_level = float(np.sum(np.abs(level) ** 2 * kept) / power.sum())
        straight = of_level > (1 - ignored) * purity
        purity = of_level if straight else purity
    if len(copies) == 2:  # oblique stripes slide along themselves, and so have one speed
        slopes = [counts[each] / copies[each] for each in axes]
        if max(share(slopes[0] == way * slopes[1]) for way in (1, -1)) > (1 - ignored) * purity:
            moving = (axis,)
    return Pattern(Frame(model, copies, moving, straight), purity)


def _on_even_grid(system: System, u: State) -> State:
    """By field, depth and x, against each field's size. Every rank gets the whole."""
    layout, count = system.space.layout, system.fields
    most = _MOST_POINTS[len(layout.edges)]
    sizes = {a: min(2 * layout.degree * (e.size - 1), most) for a, e in layout.edges.items()}
    lines = [(np.arange(n) + 0.5) / n for n in (sizes["z"], sizes.get("x", 1))]
    z, x = (each.ravel() for each in np.meshgrid(*lines, indexing="ij"))
    snapshot = snapshot_of(system, u[:count] / system.scales(u)[:count, None], None)
    return values_at(snapshot, {"z": z, "x": x}, z.size).reshape(count, sizes["z"], -1)
