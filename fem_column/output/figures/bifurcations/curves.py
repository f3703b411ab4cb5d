"""Curves in two parameters, their special points, and the regimes between them."""

import re
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from xarray import Dataset

from ....arrays import FloatArray
from ..common.canvas import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PINK,
    RED,
    SKY,
    Summary,
    numbers,
    panels,
    parameter_axis,
    with_role,
)
from ..common.labels import Glossary, glossary_of
from ..common.legends import side_key

_TINTS = (
    "#CDEBDF",
    "#D3E5F4",
    "#FCEBC5",
    "#F3D9E8",
    "#F8D8C4",
    "#E0DCF2",
    "#E9F0C4",
    "#CFEEF2",
    "#E8DED0",
)
_MOST_NAMED = 8  # kinds of curve. Of more, only those that bound a regime are told apart
_LINES = {"fold": ORANGE, "hopf": RED, "level": INK}
_NAMES = {"hopf": "Hopf", "branch": "branch point", "onset": "onset of waves"}
_MARKS = {
    "cusp": ("^", "cusp"),
    "bogdanov_takens": ("s", "Bogdanov-Takens"),
    "bautin": ("o", "Bautin"),
    "zero_hopf": ("D", "zero-Hopf"),
    "double_hopf": ("P", "double Hopf"),
    "double_zero": ("X", "two zero eigenvalues"),
}


def curves(summary: Summary, dataset: Dataset) -> Figure | None:
    if "region" not in dataset:
        return None
    first, second = (dataset[name] for name in dataset["region"].dims[::-1])
    figure, (axes,) = panels(summary, 1, (7.8, 4.6))
    parameter_axis(axes, first)
    parameter_axis(axes, second, "y")
    axes.set(xlim=first.values[[0, -1]], ylim=second.values[[0, -1]])
    words = glossary_of(dataset)
    entries = _lines(axes, summary, words)
    for point in summary["points"]:
        marker, text = _MARKS[point["kind"]]
        (entries[text],) = axes.plot(
            *point["parameters"].values(),
            marker,
            color="white",
            markeredgecolor=INK,
            markersize=6,
            zorder=5,
            clip_on=False,
        )
    entries |= {words.regime(name): tint for name, tint in _regions(axes, summary, dataset).items()}
    side_key(axes, entries)
    return figure


def _name(curve: Summary, summary: Summary, words: Glossary) -> str:
    # What is absent only because a population is, such as its detritus, has no regime of its own.
    named = {word for each in summary["regions"] for word in re.findall(r"\w+", each["regime"])}
    absent = [name for name in curve.get("absent", []) if name not in curve.get("invader", [])]
    without = [name for name in absent if name in named] or absent * (not curve.get("invader"))
    where = f", without {words.together(without)}" if without else ""
    if curve.get("invader") or curve["kind"] == "threshold":
        invader = words.together(curve.get("invader") or [summary["invader"]])
        return f"threshold of {invader}{where}"
    if curve["kind"] == "level":
        return words.value(curve["of"], curve["level"], 6) + where
    kind = str(curve["kind"])
    return _NAMES.get(kind, kind) + where


def _bounds_a_regime(curve: Summary, summary: Summary) -> bool:
    """Whether its populations are those of a regime, and so are they with its invader."""
    texts = (part for each in summary["regions"] for part in each["regime"].split(" or "))
    regimes = [set(re.split("[ ,]", text)[0].split("+")) - {"none"} for text in texts]
    invader = set(curve.get("invader", ()))
    residents = set[str]().union(*regimes) - invader - set(curve.get("absent", ()))
    can_enter = any(residents < each <= residents | invader for each in regimes)
    return residents in regimes and (can_enter or not invader)


def _lines(axes: Axes, summary: Summary, words: Glossary) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    styles: dict[str, dict[str, Any]] = {}
    names = [_name(curve, summary, words) for curve in summary["curves"]]
    for curve, name in zip(summary["curves"], names, strict=True):
        x, y = map(numbers, curve["parameters"].values())
        if len(set(names)) > _MOST_NAMED and not _bounds_a_regime(curve, summary):
            faint: dict[str, Any] = {"color": GREY, "linewidth": 0.5, "zorder": 1}
            (entries["with populations that form no regime"],) = axes.plot(
                *_smooth(axes, x, y), **faint
            )
            continue
        own = _LINES.get(curve["kind"])
        used = [style["color"] for style in styles.values()]
        shade = own or min((BLUE, GREEN, PINK, SKY), key=used.count)
        dashes = ("-", ":", "-.")[used.count(shade) % 3]
        style = styles.setdefault(name, {"color": shade, "linestyle": dashes, "linewidth": 1.8})
        lyapunov = np.nan_to_num(numbers(curve.get("lyapunov", 0 * x)))
        hard = lyapunov[1:] + lyapunov[:-1] > 0
        changes = np.flatnonzero(hard[1:] != hard[:-1]) + 1
        for start, stop in zip([0, *changes], [*changes, hard.size], strict=True):
            look: dict[str, Any] = style | ({"linestyle": (0, (4, 2))} if hard[start] else {})
            text = f"{name}, subcritical" if hard[start] else name
            (entries[text],) = axes.plot(
                *_smooth(axes, x[start : stop + 1], y[start : stop + 1]), **look
            )
    return dict(sorted(entries.items()))


def _smooth(axes: Axes, x: FloatArray, y: FloatArray) -> FloatArray:
    """Cubics through the nodes as the panel shows them. Corners and cusps stay sharp."""
    onto = axes.transScale + axes.transLimits
    nodes = onto.transform(np.column_stack([x, y])) @ [1, 1j]
    chords = np.diff(nodes)
    turns = np.angle(chords[1:] * chords[:-1].conj())
    turns = np.where(np.abs(turns) < 0.6, turns, 0) / (abs(chords[1:]) + abs(chords[:-1]) + 1e-300)
    leaving, arriving = np.append(0, turns) * abs(chords), np.append(turns, 0) * abs(chords)
    t = np.linspace(0, 1, 7)[:-1, None]
    path = nodes[:-1] + chords * (t - 1j * t * (1 - t) * (leaving * (1 - t) + arriving * t))
    path = np.append(path.T, nodes[-1])
    return np.asarray(onto.inverted().transform(np.column_stack([path.real, path.imag])).T)


def _regions(axes: Axes, summary: Summary, dataset: Dataset) -> dict[str, Any]:
    regimes = [region["regime"] for region in summary["regions"]]
    names = sorted(set(regimes) - {"not settled"})
    tints = {name: _TINTS[k % len(_TINTS)] for k, name in enumerate(names)}
    if regimes:
        first, second = with_role(dataset, "parameter")
        colours = ListedColormap([tints.get(name, "white") for name in regimes])
        axes.pcolormesh(
            first.values,
            second.values,
            dataset["region"].values,
            cmap=colours,
            vmin=-0.5,
            vmax=len(regimes) - 0.5,
            rasterized=True,
            zorder=0,
        )
    return {
        name: Patch(facecolor=tint, edgecolor=INK, linewidth=0.4) for name, tint in tints.items()
    }
