"""Zhang, Shi and Chang (2021)."""

import numpy as np
from panels import dots, lines
from paper import MOSTLY
from words import course, listed, number, rounds_to, trend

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
UP, DOWN = ("falls", "rises", "falls"), ("rises", "falls", "rises")
ENDS = ("", "rises", "rises")
# Table 3: the depth of the maximum, A at the surface and A at the bottom, as a parameter rises.
TRENDS = {"4a": ENDS, "4b": UP, "4c": DOWN, "4d": DOWN, "6a": UP, "6b": DOWN}
TRENDS |= {"7a": ENDS, "7b": UP, "8a": ENDS, "8c": DOWN}


def reproduce(model, paper):
    survival(paper.scenario("stirred"), paper)
    sweeps = {
        panel: fc.sweep(model.set(others), vary={name: values}, **paper.keep(f"fig{panel}"))
        for panel, (name, values, others) in PANELS.items()
    }
    faster = paper.scenario("respiration_per_second")
    sweeps["8c"] = fc.sweep(faster, vary={"p_c": SHARES}, **paper.keep("fig8c"))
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


def survival(model, paper):
    (limit,) = fc.threshold(model, invader="A", vary="m=0:2").values
    sweep = fc.sweep(model, vary={"m": (0.02, 2, paper.size(100, 8))}, **paper.keep("fig2"))
    algae = sweep.to_xarray()["A_mean"]
    paper.draw("fig2", "Fig. 2: steady algae, and their threshold", [lines(algae, marks=[limit])])
    paper.claim("Fig. 2", "Algae fall with `m`", course(algae), trend(algae) == "falls")
    claim = "They die out at `m` = 1.29"
    paper.claim("Fig. 2", claim, number(limit, 6), rounds_to(limit, "1.29"))

    ends = {}
    for panel, m in (("abc", 1.4), ("def", 0.1)):
        result = fc.run(model.set(m=m), until=200, every=1, **paper.keep(f"fig3{panel}"))
        paper.show(
            f"fig3{panel}",
            f"Fig. 3{panel[0]}-{panel[-1]}: a run with m = {m}",
            result,
            "depth_time",
        )
        ends[m] = result.fields["A"]
    text = f"mean A {number(ends[1.4]['mean'], 1)} on day 200"
    paper.claim("Fig. 3a-c", "At `m` = 1.4 algae vanish", text, ends[1.4]["mean"] < 1e-6)
    mean, peak = ends[0.1]["mean"], ends[0.1]["z_max"]
    text = f"mean A {number(mean, 4)}, largest at {number(peak)} m"
    paper.claim("Fig. 3d-f", "At `m` = 0.1 they form a layer", text, mean > 1 and 0 < peak < 4)


def layers(data, sinking, paper):
    top = data["4a"]["A_max"]
    text = f"maximum {course(top)}"
    paper.claim("Fig. 4a", "`D_a` flattens the profile", text, trend(top) == "falls")
    moves = {
        "4b": ("`D_n` lifts the layer", "falls"),
        "4c": ("`D_c` lowers the layer", "rises"),
        "6a": ("`N0` lifts the layer", "falls"),
        "6b": ("`C0` lowers the layer", "rises"),
        "7a": ("`m` leaves the layer in place", "stays"),
        "7b": ("`p_n` lifts the layer", "falls"),
        "8a": ("`l` leaves the layer in place", "stays"),
        "8b": ("`p_c` lowers the layer, at `l` = 1.75e-6 a day", "rises"),
        "8c": ("The same, with that `l` read as a rate per second", "rises"),
    }
    for panel, (claim, way) in moves.items():
        depth = data[panel]["A_z_max"].round(2)
        found = "stays" if np.ptp(depth.values) < 0.2 else trend(depth)
        where = "Fig. " + panel.replace("8c", "8b")
        paper.claim(where, claim, f"depth {course(depth)} m", found == way)
    mean = data["6a"]["A_mean"]
    paper.claim("Fig. 6a", "`N0` raises the biomass", course(mean), trend(mean) == "rises")

    maxima = [np.round(case["fields"]["A"]["maxima"], 2) for case in sinking.cases]
    places = [["top" if z == 0 else "bed" if z == 4 else "mid" for z in row] for row in maxima]
    expected = [["top"], ["top", "mid"], ["mid"], ["mid", "bed"], ["bed"]]
    claim = "As `s` rises, maxima lie at the surface; there and inside; inside; "
    claim += "there and at the bottom; at the bottom"
    paper.claim("Fig. 4d", claim, "; ".join(map(listed, maxima)) + " m", places == expected)


def peclet(model, paper):
    depth = model.values["L"]
    speed = model.values["D_a"] / depth  # at Pe = 1
    edge = np.linspace(53, 59, paper.size(61, 7))
    numbers = np.concatenate([-edge, edge, np.linspace(-100, 100, paper.size(101, 5)), [-4, 4]])
    numbers = np.unique(numbers.round(6))
    sweep = fc.sweep(model, vary={"s": speed * numbers}, **paper.keep("fig5"))
    points = [
        (number, round(z, 3))
        for number, case in zip(numbers, sweep.cases, strict=True)
        for z in case["fields"]["A"]["maxima"]
    ]
    panel = dots(points, "Péclet number of the algae", depth)
    paper.draw("fig5", "Fig. 5: the depths of all maxima of the algae", [panel])
    inside = [number for number, z in points if 0 < z < depth]
    for side, found, printed in (("above", min(inside), "-58"), ("below", max(inside), "54")):
        claim = f"A maximum lies inside only {side} Pe = {printed}"
        paper.claim(
            "Fig. 5",
            claim,
            f"the last is at {found:g}, in steps of {edge[1] - edge[0]:.1g}",
            rounds_to(found, printed),
        )
    nearest = min(abs(number) for number, z in points if z in (0, depth))
    claim = "No maximum lies at an end for Pe from -10 to 10"
    paper.claim("Fig. 5", claim, f"one does at Pe = ±{nearest:g} already", nearest >= 10)


def trends(data, paper):
    rows, agreeing = [], {}
    for panel, expected in TRENDS.items():
        curves = [data[panel][f"A_{measure}"] for measure in ("z_max", "surface", "bottom")]
        name, found = f"`{curves[0].dims[0]}`", [trend(curve) for curve in curves]
        pairs = list(zip(expected, found, strict=True))
        rows.append([name, *(b if a in ("", b) else f"{b} (**paper: {a}**)" for a, b in pairs)])
        agreeing[name] = all(a in ("", b) for a, b in pairs)
    paper.table("trends", ["As this rises", "Depth of the maximum", "Surface A", "Bottom A"], rows)
    losses = ["`m`", "`l`"]
    for names in ([name for name in agreeing if name not in losses], losses):
        count = sum(agreeing[name] for name in names)
        text = f"{count} of {len(names)} rows agree in full"
        verdict = count == len(names) or (count > 0.75 * len(names) and MOSTLY)
        paper.claim("Table 3", f"The trends with {', '.join(names)}", text, verdict)


def oscillation(model, paper):
    result = fc.continuation(model.set(D_a=0.01, D_c=0.1), vary="s=0.02:0.2", **paper.keep("hopf"))
    paper.show("hopf_s", f"Hopf points along {paper.words.name('s')}", result, "diagram")
    hopf = [point["value"] for point in result.points if point["kind"] == "hopf"]
    text = f"with `D_a` = 0.01 and `D_c` = 0.1, Hopf points in `s`: {listed(hopf, 4)}"
    paper.claim("Conjecture", "Algae that persist always settle", text, not hopf)
