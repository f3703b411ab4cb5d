"""Legends. They stand outside the panels, where they cover nothing, and the figure makes room."""

import math
import textwrap
from collections.abc import Mapping
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

_LETTER, _HANDLE, _LINE = 0.07, 0.6, 0.2  # inches, at the size of the font
_SIDE_LETTERS = 28
_STYLE: dict[str, Any] = {"frameon": False, "fontsize": 9, "title_fontsize": 9}


def key(figure: Figure, entries: Mapping[str, Any], title: str | None = None) -> None:
    """One legend for all panels, below them. `entries` holds each handle by its meaning."""
    if not entries:
        return
    width = figure.get_figwidth()
    texts = [textwrap.fill(text, int((width - _HANDLE) / _LETTER)) for text in entries]
    columns = next((n for n in range(len(texts), 1, -1) if _width(texts, n) < width), 1)
    rows = math.ceil(len(texts) / columns)
    lines = rows + sum(text.count("\n") for text in texts) + bool(title)
    figure.set_figheight(figure.get_figheight() + _LINE * lines)
    columns = math.ceil(len(texts) / rows)
    place: dict[str, Any] = {"loc": "outside lower center", "ncols": columns}
    figure.legend(entries.values(), texts, title=title, **place, **_STYLE)


def _width(texts: list[str], columns: int) -> float:
    """At most, whichever texts come to share a column."""
    return sum(_HANDLE + _LETTER * size for size in sorted(map(len, texts))[-columns:])


def side_key(axes: Axes, entries: Mapping[str, Any], title: str | None = None) -> None:
    """To the right of a figure's only panel."""
    if not entries:
        return
    figure = axes.get_figure(root=True)
    assert figure is not None
    texts = [textwrap.fill(text, _SIDE_LETTERS) for text in entries]
    lines = sum(1 + text.count("\n") for text in texts) + bool(title)
    figure.set_figheight(max(figure.get_figheight(), _LINE * lines + 1.2))
    place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.01, 1)}
    axes.legend(entries.values(), texts, title=title, alignment="left", **place, **_STYLE)
