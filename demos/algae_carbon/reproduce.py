"""Zhang, Shi and Chang (2021)."""

import numpy as np
from panels import dots, lines
from paper import MOSTLY
from words import course, listed, number, over, rounds_to, trend

import fem_column as fc

DIFFUSIVITIES = [0.01, 0.02, 0.1, 1, 10]
SHARES = [0, 0.5, 0.8, 1]
# Each panel: its parameter, that parameter's values, and what else is changed.
PANELS = {
    "4a": ("D_a", DIFFUSIVITIES, {}),
    "4b": ("D_n", DIFFUSIVITIES, {}),
    "4c": ("D_c", DIFFUSIVITIES, {}),
    "4d": ("s", [-0.33, -0.1, 0, 0.1, 0.36], {}),
    "6a": ("N0", [5, 20, 50, 150, 400], {}),
    "6b": ("C0", [500, 2000, 6250, 15000], {}),
    "7a": ("m", [0.05, 0.1, 0.4, 1], {"p_n": 0}),
    "7b": ("p_n", SHARES, {"m": 0.7}),
    "8a": ("l", [0.02, 0.1, 0.2, 0.5], {"p_c": 0}),
    "8b": ("p_c", SHARES, {"l": 1.75e-6}),
}
SUBJECTS = {"4": "transport", "6": "supply", "7": "loss", "8": "respiration"}
LIMITS = {"4d": (0, 600)}  # the thin layers at the ends would dwarf the others
STILL = 0.2  # m. A layer that moves less, a twentieth of the column, stays in place
UP, DOWN = ("falls", "rises", "falls"), ("rises", "falls", "rises")
ENDS = ("", "rises", "rises")
# Table 3: the depth of the maximum, A at the surface and A at the bottom, as a parameter rises.
TRENDS = {"4a": ENDS, "4b": UP, "4c": DOWN, "4d": DOWN, "6a": UP, "6b": DOWN}
TRENDS |= {"7a": ENDS, "7b": UP, "8a": ENDS, "8c": DOWN}


def reproduce(model, paper):
    survival(paper.scenario("stirred"), paper)
    persistence(model, paper)
    sweeps = {
        panel: paper.ask(f"fig{panel}", fc.sweep, model.set(others), vary={name: values})
        for panel, (name, values, others) in PANELS.items()
    }
    faster = paper.scenario("respiration_per_second")
    sweeps["8c"] = paper.ask("fig8c", fc.sweep, faster, vary={"p_c": SHARES})
    data = {panel: result.to_xarray() for panel, result in sweeps.items()}
    titles = {panel: settings(others) for panel, (_, _, others) in PANELS.items()}
    titles["8c"] = settings({"l": faster.values["l"]})
    for figure in "4678":
        chosen = [panel for panel in data if panel[0] == figure]
        panels = [lines(data[p]["A"], f"({p[1]}) {titles[p]}", xlim=LIMITS.get(p)) for p in chosen]
        across = 2 if len(panels) == 4 else 3
        paper.draw(
            f"fig{figure}",
            f"Fig. {figure}: steady algae by {SUBJECTS[figure]}",
            panels,
            across=across,
        )
    layers(data, sweeps["4d"], paper)
    peclet(model, paper)
    trends(data, paper)
    if paper.full:
        oscillation(model, paper)


def settings(changes):
    return ", ".join(f"{name} = {value:g}" for name, value in changes.items())


def critical_loss(name, model, paper):
    """Rare algae grow at this rate less their loss rate."""
    return paper.ask(name, fc.threshold, model, invader="A").growth_rate + model.values["m"]


def survival(model, paper):
    limit = critical_loss("limit", model, paper)
    bound = critical_loss("bound", model.set(N0=1e7, C0=1e9), paper)
    sweep = paper.ask("fig2", fc.sweep, model, vary={"m": (0.02, 2, paper.size(100, 8))})
    algae = sweep.to_xarray()["A_mean"]
    panel = lines(algae, f"threshold {limit:.3g}/day, bound {bound:.3g}/day", marks=[limit, bound])
    paper.draw("fig2", "Fig. 2: steady algae, their threshold and its bound", [panel])
    claim = "Mean algae fall as their loss rate `m` rises"
    paper.claim("Fig. 2", claim, course(algae) + over(algae), trend(algae) == "falls", "fig2")
    text = f"{number(limit, 6)}, the growth rate of rare algae plus `m`"
    paper.claim("Fig. 2", "They die out at `m` = 1.29", text, rounds_to(limit, "1.29"), "limit")
    claim = "Above the bound `m` = 1.48 they die out whatever the supplies"
    text = f"the threshold is {number(bound, 6)} where both supplies saturate growth"
    paper.claim("Fig. 2", claim, text, rounds_to(bound, "1.48"), "bound")

    ends = {}
    for panel, m in (("abc", 1.4), ("def", 0.1)):
        every = paper.size(0.2, 5)
        result = paper.ask(f"fig3{panel}", fc.run, model.set(m=m), until=200, every=every)
        title = f"Fig. 3{panel[0]}-{panel[-1]}: a run with m = {m}"
        paper.show(f"fig3{panel}", title, result, "depth_time")
        ends[m] = result.fields["A"]
    left = ends[1.4]["mean"]
    text = f"mean A {number(round(left, 6) + 0.0)} on day 200"
    paper.claim("Fig. 3a-c", "At `m` = 1.4 algae vanish", text, left < 1e-6, "fig3abc")
    mean, peak = ends[0.1]["mean"], ends[0.1]["z_max"]
    text, holds = (
        f"mean A {number(mean, 4)}, largest at {number(peak)} m",
        mean > 1 and 0 < peak < 4,
    )
    paper.claim("Fig. 3d-f", "At `m` = 0.1 they form a layer", text, holds, "fig3def")


def persistence(model, paper):
    limits = [critical_loss(f"limit_s{s}", model.set(s=s), paper) for s in (-0.1, 0.02, 0.1)]
    claim = "The threshold of `m` does not depend on sinking"
    text = f"{listed(limits, 6)} at `s` = -0.1, 0.02, 0.1"
    paper.claim("Theory", claim, text, np.ptp(limits) < 1e-4, "limit_s*")
    if not paper.full:
        return

    for name, span in (("N0", (0.05, 5, 4, "log")), ("C0", (10, 500, 4, "log"))):
        found = paper.ask(f"least_{name}", fc.threshold, model, invader="A", vary={name: span})
        (least,) = found.values
        sides = [float(number(least * factor)) for factor in (0.98, 1.02)]
        cases = paper.ask(f"least_{name}_sides", fc.sweep, model, vary={name: sides}).cases
        claim = f"Algae persist exactly where rare ones can grow: in `{name}`"
        means = listed(case["fields"]["A"]["mean"] for case in cases)
        text = f"rare ones grow above {number(least, 5)}; mean A {means} at {listed(sides)}"
        holds = [case["persisting"] for case in cases] == [[], ["A"]]
        paper.claim("Theory", claim, text, holds, f"least_{name}*")


def movement(depth):
    return "stays" if np.ptp(depth.values) < STILL else trend(depth.round(2))


def layers(data, sinking, paper):
    top = data["4a"]["A_max"]
    claim = "Mixing the algae (`D_a`) flattens their profile"
    text = f"maximum {course(top)}{over(top)}"
    paper.claim("Fig. 4a", claim, text, trend(top) == "falls", "fig4a")
    moves = {
        "4b": ("Mixing the nutrient (`D_n`) lifts the algal layer", "falls"),
        "4c": ("Mixing the carbon (`D_c`) lowers it", "rises"),
        "6a": ("More nutrient (`N0`) lifts it", "falls"),
        "6b": ("More carbon (`C0`) lowers it", "rises"),
        "7a": ("A higher loss rate (`m`) leaves it in place", "stays"),
        "7b": ("Recycling nutrient (`p_n`) lifts it", "falls"),
        "8a": ("Faster respiration (`l`) leaves it in place", "stays"),
        "8b": ("Recycling carbon (`p_c`) lowers it, at `l` = 1.75e-6 a day", "rises"),
        "8c": ("The same, with that `l` read as a rate per second", "rises"),
    }
    for panel, (claim, way) in moves.items():
        depth, where = data[panel]["A_z_max"], "Fig. " + panel.replace("8c", "8b")
        text = f"depth {course(depth.round(2))} m{over(depth)}"
        paper.claim(where, claim, text, movement(depth) == way, f"fig{panel}")
    mean, claim = data["6a"]["A_mean"], "More nutrient (`N0`) gives more algae"
    paper.claim("Fig. 6a", claim, course(mean) + over(mean), trend(mean) == "rises", "fig6a")

    maxima = [np.round(case["fields"]["A"]["maxima"], 2) for case in sinking.cases]
    places = [["top" if z == 0 else "bed" if z == 4 else "mid" for z in row] for row in maxima]
    expected = [["top"], ["top", "mid"], ["mid"], ["mid", "bed"], ["bed"]]
    claim = "From floating to sinking (`s`), maxima lie at the surface; there and inside; inside; "
    claim += "there and at the bottom; at the bottom"
    speeds = (case["parameters"]["s"] for case in sinking.cases)
    text = "; ".join(f"{listed(z)} m at {s:g}" for z, s in zip(maxima, speeds, strict=True))
    paper.claim("Fig. 4d", claim, text, places == expected, "fig4d")


def peclet(model, paper):
    depth = model.values["L"]
    speed = model.values["D_a"] / depth  # at Pe = 1
    count = paper.size(61, 7)
    spans = {
        "all": paper.size((-100, 100, 101), (-4, 4, 3)),
        "floating": (-59, -53, count),
        "sinking": (53, 59, count),
    }
    points = []
    for name, (low, high, cases) in spans.items():
        vary = {"s": (speed * low, speed * high, cases)}
        points += [
            (round(case["parameters"]["s"] / speed, 6), round(z, 3))
            for case in paper.ask(f"fig5_{name}", fc.sweep, model, vary=vary).cases
            for z in case["fields"]["A"]["maxima"]
        ]
    panel = dots(points, "Péclet number of the algae", depth)
    paper.draw("fig5", "Fig. 5: the depths of all maxima of the algae", [panel])
    inside = [number for number, z in points if 0 < z < depth]
    ends = {"floating": ("above", min(inside), "-58"), "sinking": ("below", max(inside), "54")}
    for name, (side, found, printed) in ends.items():
        claim = f"A maximum lies inside the column only {side} Pe = {printed}"
        text = f"the last is at {found:g}, in steps of {6 / (count - 1):.1g}"
        paper.claim("Fig. 5", claim, text, rounds_to(found, printed), f"fig5_{name}")
    nearest = min(abs(number) for number, z in points if z in (0, depth))
    claim = "No maximum lies at the surface or the bottom for Pe from -10 to 10"
    paper.claim(
        "Fig. 5", claim, f"one does at Pe = ±{nearest:g} already", nearest >= 10, "fig5_all"
    )


def trends(data, paper):
    rows, agreeing = [], {}
    for panel, expected in TRENDS.items():
        depth, *ends = (data[panel][f"A_{measure}"] for measure in ("z_max", "surface", "bottom"))
        pairs = list(zip(expected, [movement(depth), *map(trend, ends)], strict=True))
        cells = [b if a in ("", b) else f"{b} (**paper: {a}**)" for a, b in pairs]
        cells[0] = cells[0].replace("rises", "gets deeper").replace("falls", "gets shallower")
        rows.append([f"`{depth.dims[0]}`", *cells])
        agreeing[panel] = all(a in ("", b) for a, b in pairs)
    paper.table("trends", ["As this rises", "The algal maximum", "Surface A", "Bottom A"], rows)
    losses = ["7a", "8a"]
    for panels in ([panel for panel in agreeing if panel not in losses], losses):
        count = sum(agreeing[panel] for panel in panels)
        names = ", ".join(f"`{data[panel]['A_mean'].dims[0]}`" for panel in panels)
        text = f"{count} of {len(panels)} rows agree in full"
        verdict = count == len(panels) or (count > 0.75 * len(panels) and MOSTLY)
        by = " ".join(f"fig{panel}" for panel in panels)
        paper.claim("Table 3", f"The trends in the table below, with {names}", text, verdict, by)


def oscillation(model, paper):
    result = paper.ask("hopf", fc.continuation, model.set(D_a=0.01, D_c=0.1), vary="s=0.1:0.21")
    paper.show("hopf_s", f"Hopf points along {paper.words.name('s')}", result, "diagram")
    hopf = [point["value"] for point in result.points if point["kind"] == "hopf"]
    text = f"with `D_a` = 0.01 and `D_c` = 0.1, Hopf points in `s`: {listed(hopf, 4)}"
    paper.claim("Conjecture", "Algae that persist always settle", text, not hopf, "hopf")
