"""Wang, Zhao, Dai and Pan (2014)."""

import numpy as np
import xarray as xr
from panels import lines, named, shades, traced
from paper import MOSTLY
from words import course, listed, number, rounds_to, trend

import fem_column as fc


def reproduce(model, paper):
    uniform = paper.scenario("uniform")
    equilibria(uniform, paper)
    focus(uniform, paper)
    linearisation(model, paper.scenario("feedback"), paper)
    waves(model.set(d_P=0.3), paper)
    columns(paper)
    trains(paper)
    slices(model, paper)
    if paper.full:
        regimes(model.set(d_P=0.3), paper)


def equilibria(uniform, paper):
    figures = {
        "fig1ab": ("Fig. 1a, b", "N0", (0, 2), [0.4, 0.5, 1, 2]),
        "fig1cd": ("Fig. 1c, d", "epsilon", (0.005, 0.018), [0.008, 0.01, 0.014, 0.018]),
    }
    for by, (where, name, span, values) in figures.items():
        result = paper.ask(by, fc.continuation, uniform, vary={name: span}, at=values)
        paper.show(by, f"{where}: uniform states by {paper.words.name(name)}", result, "diagram")
        (fold,) = (point["value"] for point in result.points if point["kind"] == "fold")
        if name == "N0":
            claim = "Two uniform states with plankton appear at the supply `N0` = 0.489"
            paper.claim(where, claim, number(fold, 6), rounds_to(fold, "0.489"), by)
        states = [
            sorted(
                (s["fields"]["P"]["mean"], s["stable"]) for s in result.states if s["value"] == at
            )
            for at in values
        ]
        stable = [[is_stable for _, is_stable in each] for each in states]
        claim = f"At low `{name}` only bare water is steady. Higher up it stays stable, "
        claim += "and a saddle parts it from a stable state with plankton"
        text = f"a fold at {number(fold, 5)}; {listed(map(len, stable))} states at {listed(values)}"
        text += f", of which {listed(map(sum, stable))} stable"
        paper.claim(where, claim, text, stable == [[True], *[[True, False, True]] * 3], by)
        most = [each[-1][0] for each in states[1:]]
        claim = f"Its plankton rise with `{name}`"
        paper.claim(where, claim, course(most), trend(most) == "rises", by)


def focus(uniform, paper):
    vary = {"N0": (0.6, 0.62, paper.size(41, 11))}
    cases = paper.ask("focus", fc.sweep, uniform, vary=vary).cases
    last = max(case["parameters"]["N0"] for case in cases if case["eigenvalue"][1])
    first = min(case["parameters"]["N0"] for case in cases if not case["eigenvalue"][1])
    claim = "That state turns from a focus into a node at `N0` = 0.609"
    text = f"its eigenvalues become real between {number(last, 4)} and {number(first, 4)}"
    paper.claim("Fig. 1a, b", claim, text, last - 0.001 <= 0.609 <= first + 0.001, "focus")


def linearisation(model, feedback, paper):
    count = paper.size(16, 3)
    vary = {"epsilon": (0.01, 0.016, count), "N0": (0.5, 2, count)}
    a22 = paper.ask("fig2a", fc.sweep, feedback, vary=vary).to_xarray()["a22_mean"]
    a22 = named(a22, "self-feedback of the plankton, a22", "1/day")
    paper.draw(
        "fig2a", "Fig. 2a: plankton promote themselves", [shades(a22, contours=6)], size=(5.6, 4.2)
    )
    text = f"from {number(a22.min())} to {number(a22.max())} a day"
    claim = "Plankton promote their own growth: a22 is positive"
    paper.claim("Fig. 2a", claim, text, a22.min() > 0, "fig2a")

    vary, supplies = {"d_P": (0.005, 1.2), "N0": (0.489, 0.6)}, [0.49, 0.5, 0.55]
    result = paper.ask("fig2b", fc.dispersion, model.set(v=0), vary=vary, at=supplies)
    (onset,) = traced(result, "onset", "N0", "d_P")
    states = paper.ask("fig2b_border", fc.sweep, feedback, vary={"N0": (0.489, 0.6, 223)})
    borders = {
        "below it, Delta < 0 for some waves": onset,
        "above it, Delta only rises with the wavenumber": states.to_xarray()["border_mean"],
    }
    borders = {name: named(b, paper.words.name("d_P"), "m2/day") for name, b in borders.items()}
    paper.draw(
        "fig2b",
        "Fig. 2b: where Delta, a wave's determinant, turns negative",
        [lines(borders)],
        size=(5.6, 3.6),
    )
    least = {each["parameters"]["N0"]: each["parameters"]["d_P"] for each in result.crossings}
    claim = "Without sinking, no waves grow (Delta is positive) for `d_P` above 0.2"
    for words, chosen in ((claim, supplies), ("The same, from `N0` = 0.5 up", supplies[1:])):
        text = f"above {listed(least[N0] for N0 in chosen)} at `N0` = {listed(chosen)}"
        paper.claim("Fig. 2b", words, text, max(least[N0] for N0 in chosen) < 0.2, "fig2b")


def waves(model, paper):
    scans = {
        N0: paper.ask(f"fig3_N0_{N0}", fc.dispersion, model.set(N0=N0), vary="v=0:4")
        for N0 in paper.size([0.5, 0.55, 0.6], [0.5, 0.55])
    }
    growth = {N0: scan.to_xarray() for N0, scan in scans.items()}
    critical, wavenumber = scans[0.5].value, scans[0.5].wavenumber

    def neutral(axes):
        for (N0, scan), style in zip(scans.items(), ("-", "--", ":"), strict=False):
            rates = growth[N0]["growth_map"]
            axes.contour(rates["wavenumber"], rates["v"], rates, [0], colors="k", linestyles=style)
            axes.plot(scan.wavenumber, scan.value, f"ko{style}", label=f"N0 = {N0}")
        axes.set(xlabel="wavenumber (1/m)", ylabel=paper.words.label("v"))

    paper.draw(
        "fig3a", "Fig. 3a: waves grow above these curves; d_P = 0.3", [neutral], size=(5.6, 3.6)
    )
    speeds = [scan.value for scan in scans.values()]
    claim = "The sinking speed that bands need rises with the supply `N0`"
    text = f"{listed(speeds, 4)} at {listed(scans)}"
    paper.claim("Fig. 3a", claim, text, trend(speeds) == "rises", "fig3_N0_*")

    wide = paper.size({"vary": "v=0:1"}, {})  # each curve then reaches past the critical wave
    relations = {
        f"v = {v}": paper.ask(f"fig3c_{v}", fc.dispersion, model.set(v=v), **wide).to_xarray()
        for v in (0.1, round(critical, 4), 0.6)
    }
    real = {v: named(r["growth_rate"], "growth rate, Re λ", "1/day") for v, r in relations.items()}
    imaginary = {
        v: named(-r["phase_speed"] * r["wavenumber"], "angular frequency, Im λ", "1/day")
        for v, r in relations.items()
    }
    title = "Fig. 3c: each wave's eigenvalue λ; d_P = 0.3"
    paper.draw("fig3c", title, [lines(real, level=0), lines(imaginary, level=0)])
    holds = rounds_to(critical, "0.358") and rounds_to(wavenumber, "0.283")
    text = f"{number(critical, 6)}, {number(wavenumber, 6)}"
    paper.claim(
        "Fig. 3c", "Bands begin at `v` = 0.358, wavenumber 0.283", text, holds, "fig3_N0_0.5"
    )

    lengths = {
        N0: named(2 * np.pi / each["fastest_wavenumber"], "wavelength", "m").where(
            each["fastest_growth_rate"] > 0, drop=True
        )
        for N0, each in growth.items()
    }
    panel = lines({f"N0 = {N0}": length for N0, length in lengths.items()})
    paper.draw("fig4", "Fig. 4: the fastest-growing wave, d_P = 0.3", [panel])
    lean, rich = lengths[0.5].sel(v=slice(2)), lengths[0.55].sel(v=2, method="nearest")
    text = f"{course(lean)} m up to `v` = 2; there {number(rich)} m at `N0` = 0.55"
    holds = trend(lean) == "rises" and rich < lean[-1]
    claim = "The wavelength rises with `v` and falls with `N0`"
    paper.claim("Fig. 4", claim, text, holds, "fig3_N0_0.5*")


def regimes(model, paper):
    result = paper.ask("fig3b", fc.dispersion, model, vary=["N0=0.47:0.6", "v=0:2.5"], at=[1.2])
    paper.show(
        "fig3b",
        "Fig. 3b: where bands form. Left of the fold there is no plankton",
        result,
        "curves",
    )
    found = sorted((each["parameters"]["N0"], each["kind"]) for each in result.crossings)
    claim = "As `N0` rises: bare water, then bands, then uniform plankton"
    text = "at `v` = 1.2: " + ", ".join(f"{kind} at {number(N0, 4)}" for N0, kind in found)
    paper.claim("Fig. 3b", claim, text, [kind for _, kind in found] == ["fold", "onset"], "fig3b")


def columns(paper):
    column, options = paper.scenario("column"), paper.size({}, {"cells": 24, "rtol": 1e-4})
    result = paper.ask("fig5", fc.run, column.set(d_P=1.2), every=paper.size(1, 5), **options)
    paper.show("fig5", "Fig. 5: bands that descend a column", result, "depth_time")
    P = result.fields["P"]
    text = f"{P['bands']} bands, descending at {number(P['speed'])} m/day"
    paper.claim(
        "Fig. 5",
        "N and P oscillate in depth and time",
        text,
        P["std"] > 1 and P["speed"] > 0.1,
        "fig5",
    )

    result = paper.ask("fig6a", fc.run, column.set(d_P=0.3), every=600, **options)
    last = result.to_xarray().isel(time=-1)
    panels = [lines(last["N"]), lines(last["P"])]
    paper.draw("fig6a", "Fig. 6a: day 600, d_P = 0.3, v = 1.2", panels, size=(3, 4.4))
    P = result.fields["P"]
    depth = float(last["z"][-1])
    above = (P["z_max"] - last["z"] + depth / 2) % depth - depth / 2
    lag = float(above[last["N"].where(abs(above) < P["wavelength"] / 2).argmin("z")])
    text = f"{P['bands']} bands; the trough of N is {number(lag, 2)} m above the peak of P"
    nearly = abs(lag) < P["wavelength"] / 8
    paper.claim("Fig. 6a", "N is lowest where P peaks", text, nearly and MOSTLY, "fig6a")


def trains(paper):
    bands, options = paper.scenario("five_bands"), paper.size({}, {"cells": 30})
    speeds = paper.size([0.4, 0.6, 0.8, 1.2, 1.6, 2], [0.4, 2])
    states = [
        paper.ask(f"fig6b_v{v}", fc.steady, bands.set(v=v), travelling=True, **options)
        for v in speeds
    ]
    along = {"v": ("v", speeds, {"units": "m/day", "long_name": paper.words.name("v")})}
    N, P = (
        named(
            xr.DataArray([state.fields[f]["max"] for state in states], along),
            paper.words.measure(f"{f}.max"),
            "g/m3",
        )
        for f in "NP"
    )
    paper.draw("fig6b", "Fig. 6b: five bands in the column, d_P = 0.3", [lines(N), lines(P)])
    claim, text = (
        "With `v`, the peak of P rises and that of N falls",
        f"P {course(P)}; N {course(N)}",
    )
    paper.claim("Fig. 6b", claim, text, trend(P) == "rises" and trend(N) == "falls", "fig6b_*")
    if not paper.full:
        return

    result = paper.ask(
        "slow", fc.continuation, bands.set(v=0.4), vary="v=0.1:0.6", at=[0.3], travelling=True
    )
    peaks = [state["fields"]["P"]["max"] for state in result.states if state["stable"]]
    ends = [point["value"] for point in result.points if "stable" in point["changes"]]
    text = (
        f"at `v` = 0.3, stable bands peak at {listed(peaks)}; they last down to {listed(ends, 4)}"
    )
    paper.claim("Fig. 3b", "Below the critical speed the water is uniform", text, not peaks, "slow")


def slices(model, paper):
    cases = {
        "a": ("d_P = 0.3, v = 0.9", model.set(d_P=0.3, v=0.9)),
        "b": ("v = 1.2", model.set(v=1.2)),
        "c": ("uneven sinking", paper.scenario("shear")),
    }
    until, options = paper.size(1000, 20), paper.size({}, {"cells": (4, 12)})
    runs = {
        panel: paper.ask(f"fig7{panel}", fc.run, variant, until=until, every=50, **options)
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
    vertical = {panel: vertical_share(P) for panel, P in maps.items()}
    counts = {panel: band_counts(P) for panel, P in maps.items()}
    claims = {
        "a": (
            "Bands, mostly parallel, some of which fork or cross",
            vertical["a"] > 0.8 and np.ptp(counts["a"]) > 0,
        ),
        "b": ("Bands, more nearly parallel", level["b"] > level["a"]),
        "c": ("Uneven sinking changes the pattern markedly", level["c"] < level["b"] - 0.2),
    }
    for panel, (claim, holds) in claims.items():
        P, crossed = runs[panel].fields["P"], counts[panel]
        text = f"a vertical line crosses {crossed.min()} to {crossed.max()} bands; they descend at "
        text += f"{number(P['speed'])} m/day; {level[panel]:.0%} of the variance is in level bands"
        text += f", and {vertical[panel]:.0%} of the squared gradient is vertical"
        paper.claim(f"Fig. 7{panel}", claim, text, holds and P["std"] > 1, f"fig7{panel}")


def vertical_share(field):
    """Of the squared gradient: 1 for level bands, and a half for spots."""
    down, across = ((field.differentiate(dim) ** 2).integrate(("z", "x")) for dim in "zx")
    return float(down / (down + across))


def band_counts(field):
    """On each vertical line. They differ only where bands fork or end."""
    dense = (field > field.mean()).transpose("z", "x").values
    return (dense & ~np.roll(dense, 1, axis=0)).sum(axis=0)


def variance(field, *dims):
    volume = xr.ones_like(field).integrate(dims)
    return (field**2).integrate(dims) / volume - (field.integrate(dims) / volume) ** 2
