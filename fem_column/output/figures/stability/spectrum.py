"""Eigenvalues and Floquet multipliers in the complex plane."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from xarray import Dataset

from ....arrays import FloatArray
from ..common.canvas import BLUE, GREY, RED, Summary, heading, numbers, panels, zero_line
from ..common.labels import literal

_LEADING = 10


def _parts(pairs: Any) -> FloatArray:
    return numbers(pairs or []).reshape(-1, 2).T


def _verdict(summary: Summary) -> str:
    return "stable" if summary.get("stable") else "unstable"


def eigenvalues(summary: Summary, dataset: Dataset) -> Figure | None:
    real, imaginary = _parts(summary.get("eigenvalues"))
    shown = real >= real[:_LEADING].min(initial=np.inf)  # a pair stays together
    real, imaginary = real[shown], imaginary[shown]
    if not real.size:
        return None
    figure, (axes,) = panels(summary, 1, (5.0, 3.6))
    zero_line(axes)
    axes.axvline(0, color=GREY, linewidth=0.7, zorder=1)
    axes.scatter(real, imaginary, s=32, c=np.where(real > 0, RED, BLUE).tolist(), zorder=3)
    time = dataset.attrs.get("time_unit")
    unit = f" (1/{literal(time)})" if time else ""
    axes.set(xlabel=f"growth rate, Re λ{unit}", ylabel=f"angular frequency, Im λ{unit}")
    sizes = np.abs(real[np.abs(real) > 1e-8 * np.abs(real).max()])
    if sizes.size and sizes.max() > 100 * sizes.min():  # or the fast ones would hide the slow
        axes.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(sizes.min())))
        axes.xaxis.set_major_formatter("{x:g}")
    axes.margins(0.1)
    heading(axes, f"leading eigenvalues: the steady state is {_verdict(summary)}")
    return figure


def multipliers(axes: Axes, summary: Summary) -> None:
    real, imaginary = _parts(summary.get("multipliers"))
    angle = np.linspace(0, 2 * np.pi, 181)
    axes.plot(np.cos(angle), np.sin(angle), color=GREY, linewidth=0.8)
    outside = np.hypot(real, imaginary) > 1 + 1e-9
    axes.scatter(real, imaginary, s=32, c=np.where(outside, RED, BLUE).tolist(), zorder=3)
    axes.set(xlabel="real part", ylabel="imaginary part")
    axes.set_aspect("equal", adjustable="datalim")
    heading(axes, f"Floquet multipliers: {_verdict(summary)}")
