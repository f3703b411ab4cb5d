"""Wang, Zhao, Dai and Pan (2014)."""

import numpy as np
import xarray as xr
from panels import lines, named, shades
from paper import MOSTLY
from scipy.optimize import brentq
from words import course, number, rounds_to, trend

import fem_column as fc


def reproduce(model, paper):
    uniform = paper.scenario("uniform")
    fold = equilibria(uniform, paper)
    jacobian(model, uniform, paper)
    onset(model.set(d_P=0.3), fold, paper)
    columns(paper)
    trains(paper)
    slices(model, paper)


def equilibria(uniform, paper):
    supply = fc.continuation(uniform, vary="N0=0:2", **paper.keep("fig1ab"))
    paper.show("fig1ab", "Fig. 1a, b: uniform states by supply", supply, "diagram")
    (fold,) = (point["value"] for point in supply.points if point["kind"] == "fold")
    claim = "A saddle and a focus appear at `N0` = 0.489"
    paper.claim("Fig. 1a, b", claim, number(fold, 6), rounds_to(fold, "0.489"))

    def discriminant(N0):
        first, second = fc.steady(uniform.set(N0=N0)).eigenvalues
        return ((first - second) ** 2).real

    node = brentq(discriminant, 0.5, 1, xtol=1e-6)
    claim = "The focus becomes a node at `N0` = 0.609"
    paper.claim("Fig. 1a, b", claim, number(node, 4), rounds_to(node, "0.609"))

    recycling = fc.continuation(uniform, vary="epsilon=0.005:0.018", **paper.keep("fig1cd"))
    paper.show("fig1cd", "Fig. 1c, d: uniform states by recycling", recycling, "diagram")
    points = {point["kind"]: point["value"] for point in recycling.points}
    text = ", ".join(f"{kind} point at {number(value, 5)}" for kind, value in points.items())
    paper.claim("Fig. 1c, d", "`epsilon` acts much as `N0` does", text, "fold" in points)
    return fold


def jacobian(model, uniform, paper):
    """The entries a11 to a22 of the reactions' Jacobian, at the state with most plankton."""
    p, count = uniform.values, paper.size(16, 3)
    vary = {"epsilon": (0.01, 0.016, count), "N0": (0.5, 2, count)}
    P = fc.sweep(uniform, vary=vary, **paper.keep("fig2a")).to_xarray()["P_mean"]
    feedback = named(
        p["f_P"] * P / (p["H_P"] + P) ** 2, "self-feedback of the plankton, a22", "1/day"
    )
    text = f"from {number(feedback.min())} to {number(feedback.max())} a day"
    paper.claim("Fig. 2a", "a22 is positive", text, feedback.min() > 0)
    rising = P.isel(epsilon=0)
    paper.claim("Fig. 1a, b", "P rises with `N0`", course(rising), trend(rising) == "rises")

    vary = {"N0": (0.49, 0.6, paper.size(45, 4))}
    states = fc.sweep(uniform, vary=vary, **paper.keep("fig2b")).to_xarray()
    N, P = states["N_mean"], states["P_mean"]
    a21 = p["beta"] * p["H_N"] * P / (p["H_N"] + N) ** 2
    a11, a12 = -p["k"] - p["alpha"] * a21, p["k"] * (N - states["N0"]) / P
    a22 = p["f_P"] * P / (p["H_P"] + P) ** 2
    root = np.sqrt(a11 * a22 - a12 * a21) - np.sqrt(-a12 * a21)
    borders = {
        "below: determinant < 0 for some waves": p["d_N"] * (root / a11) ** 2,
        "above: it only rises with the wavenumber": -p["d_N"] * a22 / a11,
    }
    borders = {
        name: named(border, paper.words.name("d_P"), "m2/day") for name, border in borders.items()
    }
    panels = [shades(feedback, "(a)"), lines(borders, "(b) the three zones")]
    paper.draw("fig2", "Fig. 2: the linearisation", panels, size=(4.6, 3.5))
    turing = fc.dispersion(model.set(v=0), vary="d_P=0.05:1.2").value
    text = f"above {number(turing, 4)} m²/day at `N0` = 0.5"
    paper.claim("Fig. 2b", "Delta is positive for `d_P` above 0.2", text, turing < 0.2)


def onset(model, fold, paper):
    supplies = paper.size([0.49, 0.5, 0.51, 0.525, 0.55, 0.575, 0.6], [0.5, 0.55])
    scans = {
        N0: fc.dispersion(model.set(N0=N0), vary="v=0:4", **paper.keep(f"fig3_N0_{N0}"))
        for N0 in supplies
    }
    paper.show("fig3_default", "Fig. 3: growing waves at N0 = 0.5", scans[0.5], "dispersion")
    growth = {N0: scan.to_xarray() for N0, scan in scans.items()}
    shown = [N0 for N0 in supplies if N0 in (0.5, 0.55, 0.6)]
    critical, wavenumber = scans[0.5].value, scans[0.5].wavenumber

    def neutral(axes):
        for N0, style in zip(shown, ("-", "--", ":"), strict=False):
            rates = growth[N0]["growth_map"]
            axes.contour(rates["wavenumber"], rates["v"], rates, [0], colors="k", linestyles=style)
            axes.plot(scans[N0].wavenumber, scans[N0].value, f"ko{style}", label=f"N0 = {N0}")
        axes.set(xlabel="wavenumber (1/m)", ylabel=paper.words.label("v"))
        axes.set_title("(a) neutral curves", fontsize=10)

    # Near the fold, bands form even without sinking.
    speeds = [0 if growth[N0]["fastest_growth_rate"][0] > 0 else scans[N0].value for N0 in supplies]

    def regimes(axes):
        axes.axhspan(0.47, fold, color="0.85", label="no plankton")
        axes.fill_betweenx(supplies, speeds, 4, color="#009E73", alpha=0.5, label="bands")
        axes.fill_betweenx(supplies, 0, speeds, color="#56B4E9", alpha=0.5, label="uniform")
        axes.set(
            xlabel=paper.words.label("v"), ylabel=paper.words.label("N0"), xmargin=0, ymargin=0
        )
        axes.set_title("(b) regimes", fontsize=10)

    relations = {v: fc.dispersion(model.set(v=v)) for v in (0.1, critical, 0.6)}
    rates = {f"v = {v:.3g}": each.to_xarray()["growth_rate"] for v, each in relations.items()}
    panels = [neutral, regimes, lines(rates, "(c) growth", level=0)]
    paper.draw("fig3", "Fig. 3: the onset of bands, d_P = 0.3", panels)
    text = "; ".join(f"{number(scans[N0].value, 4)} at {N0}" for N0 in shown)
    paper.claim("Fig. 3a, b", "The critical speed rises with `N0`", text, trend(speeds) == "rises")
    holds = rounds_to(critical, "0.358") and rounds_to(wavenumber, "0.283")
    text = f"{number(critical, 6)}, {number(wavenumber, 6)}"
    paper.claim("Fig. 3c", "Bands begin at `v` = 0.358, wavenumber 0.283", text, holds)

    lengths = {
        N0: named(2 * np.pi / growth[N0]["fastest_wavenumber"], "wavelength", "m").where(
            growth[N0]["fastest_growth_rate"] > 0, drop=True
        )
        for N0 in shown
    }
    panel = lines({f"N0 = {N0}": length for N0, length in lengths.items()})
    paper.draw("fig4", "Fig. 4: the fastest-growing wave, d_P = 0.3", [panel])
    lean, rich = lengths[0.5].sel(v=slice(2)), lengths[0.55].sel(v=2, method="nearest")
    text = f"{course(lean)} m up to `v` = 2; there {number(rich)} m at `N0` = 0.55"
    holds = trend(lean) == "rises" and rich < lean[-1]
    paper.claim("Fig. 4", "The wavelength rises with `v` and falls with `N0`", text, holds)


def columns(paper):
    column, options = paper.scenario("column"), paper.size({}, {"cells": 24, "rtol": 1e-4})
    result = fc.run(column.set(d_P=1.2), every=paper.size(1, 5), **options, **paper.keep("fig5"))
    paper.show("fig5", "Fig. 5: bands that descend a column", result, "depth_time")
    P = result.fields["P"]
    text = f"{P['bands']} bands, descending at {number(P['speed'])} m/day"
    paper.claim("Fig. 5", "N and P oscillate in depth and time", text, P["std"] > 1)

    result = fc.run(column.set(d_P=0.3), every=600, **options, **paper.keep("fig6a"))
    last = result.to_xarray().isel(time=-1)
    panels = [lines(last["N"]), lines(last["P"])]
    paper.draw("fig6a", "Fig. 6a: day 600, d_P = 0.3, v = 1.2", panels, size=(3, 4.4))
    P = result.fields["P"]
    depth = float(last["z"][-1])
    above = (P["z_max"] - last["z"] + depth / 2) % depth - depth / 2
    lag = float(above[last["N"].where(abs(above) < P["wavelength"] / 2).argmin("z")])
    text = f"{P['bands']} bands; the trough of N is {number(lag, 2)} m above the peak of P"
    nearly = abs(lag) < P["wavelength"] / 8
    paper.claim("Fig. 6a", "N is lowest where P peaks", text, nearly and MOSTLY)


def trains(paper):
    band, options = paper.scenario("one_band"), paper.size({}, {"cells": 6, "rtol": 1e-4})
    speeds = paper.size([0.4, 0.6, 0.8, 1.2, 1.6, 2], [0.4, 1.2, 2])
    runs = [fc.run(band.set(v=v), **options, **paper.keep(f"fig6b_v{v}")) for v in speeds]
    along = {"v": ("v", speeds, {"units": "m/day", "long_name": paper.words.name("v")})}
    N, P = (
        named(
            xr.DataArray([run.fields[f]["max"] for run in runs], along),
            paper.words.measure(f"{f}.max"),
            "g/m3",
        )
        for f in "NP"
    )
    paper.draw("fig6b", "Fig. 6b: a train of 24 m bands, d_P = 0.3", [lines(N), lines(P)])
    claim, text = (
        "With `v`, the peak of P rises and that of N falls",
        f"P {course(P)}; N {course(N)}",
    )
    paper.claim("Fig. 6b", claim, text, trend(P) == "rises" and trend(N) == "falls")
    if not paper.full:
        return

    slow = fc.run(band.set(v=0.3), until=1000, start_from=runs[0].folder, **paper.keep("slow"))
    P = slow.fields["P"]
    text = f"at `v` = 0.3, bands that exist still peak at {number(P['max'])} after 1000 days"
    paper.claim("Fig. 3b", "Below the critical speed the water is uniform", text, P["std"] < 0.1)


def slices(model, paper):
    cases = {
        "a": ("d_P = 0.3, v = 0.9", model.set(d_P=0.3, v=0.9)),
        "b": ("v = 1.2", model.set(v=1.2)),
        "c": ("uneven sinking", paper.scenario("shear")),
    }
    until, options = paper.size(1000, 20), paper.size({}, {"cells": (4, 12)})
    runs = {
        panel: fc.run(variant, until=until, every=50, **options, **paper.keep(f"fig7{panel}"))
        for panel, (_, variant) in cases.items()
    }
    maps = {panel: run.to_xarray()["P"].isel(time=-1) for panel, run in runs.items()}
    panels = [shades(maps[panel], f"({panel}) {title}") for panel, (title, _) in cases.items()]
    paper.draw("fig7", "Fig. 7: phytoplankton at the end of three runs", panels, size=(3.3, 5.1))
    if not paper.full:
        return

    # Level bands keep all their variance when averaged across the slice.
    level = {
        panel: float(variance(P.integrate("x") / P["x"][-1], "z") / variance(P, "z", "x"))
        for panel, P in maps.items()
    }
    claims = {
        "a": ("Bands, parallel and crossing", 0 < level["a"] < 0.9),
        "b": ("Bands, more nearly parallel", level["b"] > level["a"]),
        "c": ("Uneven sinking changes the pattern markedly", level["c"] < level["b"] - 0.2),
    }
    for panel, (claim, holds) in claims.items():
        P = runs[panel].fields["P"]
        text = f"{P['bands']} bands at {number(P['speed'])} m/day, peak {number(P['max'])}; "
        text += f"{level[panel]:.0%} of the variance is in level bands"
        paper.claim(f"Fig. 7{panel}", claim, text, holds and P["std"] > 1)


def variance(field, *dims):
    volume = xr.ones_like(field).integrate(dims)
    return (field**2).integrate(dims) / volume - (field.integrate(dims) / volume) ** 2
