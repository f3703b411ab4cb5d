"""Sun, Wang and Fan (2024). Section 3 is without bacteria."""

import numpy as np
from panels import lines, named, shades
from paper import MOSTLY, OPEN
from words import course, listed, number, over, rounds_to, trend

import fem_column as fc

RANGES = {"d_a": (0, 0.4), "P_in": (0, 300), "R_in": (0, 500), "I_in": (0, 800), "L": (2, 10)}
ALGAL = "r_a Q_min Q_max K_r L I_in k K_bg H l_a d_a v D rho_m K_a alpha R_in P_in"


def reproduce(model, paper):
    def sweep(name, variant, **ranges):
        """A tuple is a range, with or without its count."""
        # Sweeps of over 128 cases start from neighbours, and take less time than smaller ones.
        count = 161 if len(ranges) == 1 else paper.size(61, 16)
        vary = {key: (*r, count)[:3] if isinstance(r, tuple) else r for key, r in ranges.items()}
        return paper.ask(name, fc.sweep, variant, vary=vary).to_xarray()

    models = {"`K_r` = 60": model, "`K_r` = 90": paper.scenario("weak_carbon_uptake")}
    algae_alone(model.without("B"), sweep, paper)
    depth_limits(models, sweep, paper)
    influence(model.without("B"), paper)
    death_rates(model, paper)
    theory(model, sweep, paper)
    supplies(models, sweep, paper)
    phosphorus(paper.scenario("phosphorus"), sweep, paper)
    planes(model, sweep, paper)
    storage(model, sweep, paper)


def limits(by, model, invader, name, span, paper):
    span = paper.size(span, (*span, 12))
    return paper.ask(by, fc.threshold, model, invader=invader, vary={name: span}).values


def algae_alone(model, sweep, paper):
    poor = model.set(P_in=80, R_in=80)
    runs = {
        f"L = {L}": paper.ask(f"fig3_02_L{L}", fc.run, poor.set(L=L), until=3000).to_xarray()
        for L in (2, 3, 5, 8)
    }
    panels = [
        lines({L: run[field].sel(time=slice(600)) for L, run in runs.items()}) for field in "AQRSP"
    ]
    paper.draw("fig3_02", "Fig. 3.2: runs without bacteria; P_in = 80, R_in = 80", panels)
    A, Q, R = (np.array([run[field][-1] for run in runs.values()]) for field in "AQR")
    claim = "Of the depths `L` = 2, 3, 5, 8, algae die out only at 8, and do best at neither end"
    holds = A[-1] < 0.01 < A[:-1].min() and trend(A) == "rises, falls"
    paper.claim("Fig. 3.2", claim, f"A on day 3000: {listed(A.round(1))}", holds, "fig3_02_*")
    text = f"Q {listed(Q, 4)}; R {listed(R)}"
    paper.claim(
        "Fig. 3.2",
        "Their quota Q and the inorganic carbon R rise with `L`",
        text,
        (np.diff([Q, R]) > 0).all(),
        "fig3_02_*",
    )

    algae = {n: sweep(f"alone_{n}", model, **{n: span})["A_mean"] for n, span in RANGES.items()}
    (limit,) = limits("limit_d_a", model, "A", "d_a", RANGES["d_a"], paper)
    paper.draw(
        "fig3_03",
        "Fig. 3.3: algae by their death rate, without bacteria",
        [lines(algae["d_a"], marks=[limit])],
    )
    holds = ((algae["d_a"] > 0) == (algae["d_a"]["d_a"] < limit)).all()
    claim = "Algae persist below a threshold of their death rate `d_a`, and not above"
    paper.claim("Fig. 3.3", claim, number(limit, 6), holds, "limit_d_a alone_d_a")
    panels = [lines(algae[name]) for name in ("P_in", "R_in", "I_in", "L")]
    paper.draw("fig3_04", "Fig. 3.4: algae by supply and depth, without bacteria", panels, across=2)
    names = ("P_in", "R_in", "I_in")
    text = "; ".join(f"`{name}`: {course(algae[name])}" for name in names)
    holds = all(trend(algae[name]) == "rises" for name in names)
    paper.claim("Fig. 3.4", "Algae rise with each supply", text, holds, "alone_?_in")
    text, holds = f"{number(algae['L'].idxmax(), 2)} m", trend(algae["L"]) == "rises, falls"
    paper.claim("Fig. 3.4", "Algae do best at a middle depth", text, holds, "alone_L")


def depth_limits(models, sweep, paper):
    families = {
        "3_05": {"P_in": [10, 40, 120, 300], "R_in": [40, 80, 150, 300]},
        "3_06": {"I_in": [100, 200, 300, 600], "K_bg": [0.3, 0.6, 0.9]},
    }
    for figure, family in families.items():
        panels = []
        for model in models.values():
            alone, title = model.without("B"), f"K_r = {model.values['K_r']:g}"
            for name, values in family.items():
                label = f"depth_{name}_K_r{model.values['K_r']:g}"
                data = sweep(label, alone, **{name: values}, L=(0.5, 12, 61))
                panels.append(lines(data["A_mean"], title))
        title = f"Fig. {figure.replace('_0', '.')}: algae by depth, without bacteria"
        paper.draw(f"fig{figure}", title, panels, across=2)

    def depths(by, model):
        return limits(by, model.without("B"), "A", "L", (0.2, 30), paper)

    for k, (reading, model) in enumerate(models.items()):
        deepest = depths(by := f"deepest_{k}", model)[-1]
        claim = f"No algae beyond the depth `L` = 8.7; with {reading}"
        paper.claim("Fig. 3.5a", claim, f"{number(deepest, 4)} m", rounds_to(deepest, "8.7"), by)
    for where, name, value in (("Fig. 3.5b", "R_in", 40), ("Fig. 3.6a", "I_in", 100)):
        for k, (reading, model) in enumerate(models.items()):
            found = depths(by := f"depths_{name}_{k}", model.set({name: value}))
            text = "they survive from {:.3g} to {:.3g} m".format(*found) if found else "none"
            claim = f"No algae at any depth if `{name}` = {value}; with {reading}"
            paper.claim(where, claim, text, not found, by)
    tabulated = next(iter(models.values()))
    clear, turbid = (depths(f"depths_K_bg{K}", tabulated.set(K_bg=K))[-1] for K in (0.3, 0.9))
    text = f"to {number(clear)} m at `K_bg` = 0.3, to {number(turbid)} m at 0.9"
    claim = "Algae survive deeper in clearer water"
    paper.claim("Fig. 3.6b", claim, text, clear > turbid, "depths_K_bg*")


def influence(model, paper):
    result = paper.ask(
        "fig3_07", fc.sensitivity, model, of="A.mean", vary=ALGAL.split(), spread=0.2,
        method="prcc", samples=paper.size(10000, 300),
    )  # fmt: skip
    paper.show("fig3_07", "Fig. 3.7: what matters to the algae", result, "sensitivity")
    leading = sorted(result.prcc, key=lambda name: -abs(result.prcc[name]))[:6]
    text = "rank correlations within ±20%: " + ", ".join(
        f"`{name}` {result.prcc[name]:.2f}" for name in leading
    )
    claim = "`r_a`, `d_a`, `v`, `L` and `K_bg` matter most to the algae (its ranges are not given)"
    paper.claim("Fig. 3.7", claim, text, OPEN, "fig3_07")


def both(data, title=""):
    return [lines(data["A_mean"], title), lines(data["B_mean"], title)]


def death_rates(model, paper):
    result = paper.ask("fig4_09", fc.continuation, model, vary="d_a=0:0.4")
    paper.show("fig4_09", "Fig. 4.9: steady states by the algal death rate", result, "diagram")
    first, last, algal = sorted(p["value"] for p in result.points if p["kind"] == "branch")
    text = f"bacteria from {number(first)} to {number(last, 5)}, algae to {number(algal, 5)}"
    claim = "No bacteria at low `d_a`; at high `d_a` both vanish together"
    paper.claim("Fig. 4.9", claim, text, first > 0 and algal - last < 0.001, "fig4_09")

    result = paper.ask("fig4_08", fc.continuation, model, vary=["d_a=0:0.4", "d_b=0:3"])
    paper.show("fig4_08", "Fig. 4.8: what persists, by both death rates", result, "curves")
    found = sorted({region["regime"] for region in result.regions})
    claim = "Over the death rates `d_a` and `d_b`: algae alone, both, or nothing"
    paper.claim("Fig. 4.8", claim, "; ".join(found), found == ["A", "A+B", "none"], "fig4_08")
    if not paper.full:
        return

    result = paper.ask("hopf", fc.continuation, model.set(l_b=0), vary="d_b=0.005:0.1")
    hopf = [point["value"] for point in result.points if point["kind"] == "hopf"]
    text = f"at `l_b` = 0, Hopf points in `d_b`: {listed(hopf, 4)}"
    paper.claim("Section 4", "Coexistence is steady (no cycle is reported)", text, not hopf, "hopf")


def theory(model, sweep, paper):
    cases = {"d_b": ("B", model, (0, 3))}
    if paper.full:
        cases |= {name: ("A", model.without("B"), RANGES[name]) for name in ("R_in", "I_in")}
    for name, (invader, variant, span) in cases.items():
        (limit,) = limits(f"theory_{name}", variant, invader, name, span, paper)
        sides = [float(number(limit * factor, 4)) for factor in (0.99, 1.01)]
        means = sweep(f"theory_{name}_sides", variant, **{name: sides})[f"{invader}_mean"].values
        who = paper.words.name(invader).capitalize()
        claim = f"{who} persist exactly where rare ones can grow: in `{name}`"
        text = f"that changes at {number(limit, 6)}; "
        text += f"{invader} is {listed(means)} at {listed(sides, 4)}"
        paper.claim("Theory", claim, text, means.min() == 0 < means.max(), f"theory_{name}*")


def supplies(models, sweep, paper):
    model = next(iter(models.values()))
    data = {n: sweep(f"both_{n}", model, **{n: RANGES[n]}) for n in ("P_in", "R_in", "I_in", "L")}
    dying = sweep("dying", model.set(d_a=0.2), P_in=RANGES["P_in"])
    panels = [*both(data["P_in"], "(a)"), *both(dying, "(b) d_a = 0.2"), *both(data["R_in"], "(d)")]
    paper.draw("fig4_10", "Fig. 4.10a, b, d: algae and bacteria by supply", panels, across=2)
    panels = [*both(data["I_in"], "(a)"), *both(data["L"], "(b)")]
    paper.draw("fig4_11", "Fig. 4.11: algae and bacteria by light and depth", panels, across=2)

    A, B = data["P_in"]["A_mean"], data["P_in"]["B_mean"]
    claim = "Algae and bacteria rise with phosphorus, `P_in`"
    text = f"A {course(A)}; B {course(B)}{over(B)}"
    paper.claim("Fig. 4.10a", claim, text, trend(A) == trend(B) == "rises", "both_P_in")
    for k, (reading, variant) in enumerate(models.items()):
        least = limits(by := f"least_P_in_{k}", variant, "B", "P_in", (1, 300), paper)[0]
        claim = f"No bacteria below `P_in` of about 40; with {reading}"
        paper.claim("Fig. 4.10a", claim, number(least), abs(least - 40) < 2, by)
    S, P = (float(data["P_in"][f"{field}_mean"].sel(P_in=30)) for field in "SP")
    text = f"at `P_in` = 30, organic carbon is {number(S / model.values['K_s'])} times its "
    text += f"half-saturation, and phosphorus {number(P / model.values['K_b'], 2)} times"
    holds = S / model.values["K_s"] < P / model.values["K_b"]
    paper.claim("Fig. 4.10a", "There they lack organic carbon", text, holds, "both_P_in")
    B = dying["B_mean"].sel(P_in=slice(50, None))
    claim = "At `d_a` = 0.2, bacteria are constant above `P_in` = 50"
    paper.claim("Fig. 4.10b", claim, course(B) + over(B), trend(B) == "stays", "dying")
    found = limits("moderate", model, "B", "R_in", (1, 500), paper)
    text = f"present between {' and '.join(map(number, found))}"
    claim = "Bacteria need a moderate supply of carbon, `R_in`"
    paper.claim("Fig. 4.10d", claim, text, len(found) == 2, "moderate")

    B, claim = data["I_in"]["B_mean"], "With light, bacteria rise and then fall"
    paper.claim("Fig. 4.11a", claim, course(B) + over(B), trend(B) == "rises, falls", "both_I_in")
    text = f"{number(B[-1])} at `I_in` = 800"
    paper.claim("Fig. 4.11a", "They die out in bright light", text, B[-1] == 0, "both_I_in")
    A, B = data["L"]["A_mean"], data["L"]["B_mean"]
    text = f"A peaks at {number(A.idxmax(), 2)} m; B {course(B)}{over(B)}"
    holds = trend(A) == "rises, falls" and B.idxmax() < A.idxmax()
    claim = "Algae peak at a middle depth; bacteria prefer shallows"
    paper.claim("Fig. 4.11b", claim, text, holds, "both_L")
    for k, (reading, variant) in enumerate(models.items()):
        deepest = limits(by := f"deepest_B_{k}", variant, "B", "L", (2, 12), paper)[-1]
        claim = f"Both vanish beyond `L` = 8.6; with {reading}"
        paper.claim("Fig. 4.11b", claim, f"{number(deepest, 4)} m", rounds_to(deepest, "8.6"), by)


def phosphorus(model, sweep, paper):
    data = sweep("fig4_10c", model, d_a=(0.02, 0.26), P_in=(5, 300))
    share = named(data["share_mean"], "bacterial share of the phosphorus in cells")
    panel = shades(share, contours=[0.1, 0.3, 0.5, 0.7])
    paper.draw("fig4_10c", "Fig. 4.10c: who holds the phosphorus", [panel], size=(5.6, 4.2))
    most = data["total_mean"].max()
    claim = "In the end, all phosphorus together is at most its supply"
    paper.claim(
        "Theory", claim, f"at most {number(most)} times `P_in`", most <= 1 + 1e-6, "fig4_10c"
    )

    result = paper.ask(
        "half", fc.continuation, model, vary="d_a=0.1:0.25", level={"share.mean": 0.5}, at=[0.2]
    )
    halves = [point["value"] for point in result.points if point["kind"] == "level"]
    (high,) = (state["outputs"]["share"]["mean"] for state in result.states if state["stable"])
    claim = "At high `d_a` bacteria hold more phosphorus than algae"
    text = f"half at `d_a` = {listed(halves, 5)}; {high:.0%} at 0.2"
    paper.claim("Fig. 4.10c", claim, text, high > 0.5, "half")


def monotone(paper, where, claim, variable, by, **signs):
    """A trend on a plane, judged by the steps between cases that are not zero."""
    shares = {}
    for dim, sign in signs.items():
        steps = variable.where(variable > 0).diff(dim)
        shares[dim] = float((sign * steps > -1e-6 * variable.max()).sum() / steps.count())
    ways = {dim: "rises" if sign > 0 else "falls" for dim, sign in signs.items()}
    text = "; ".join(f"{ways[d]} with `{d}` on {s:.0%} of the plane" for d, s in shares.items())
    least = min(shares.values())
    paper.claim(where, claim, text, least >= 0.97 or (least >= 0.7 and MOSTLY), by)


def maps(paper, name, title, *variables):
    size = (4.6, 3.6) if len(variables) > 1 else (5.6, 4.2)
    paper.draw(name, title, [shades(each, contours=7) for each in variables], size=size)


def planes(model, sweep, paper):
    data = sweep(by := "fig4_12", model, I_in=(0, 800), R_in=(0, 300))
    A, B = data["A_mean"], data["B_mean"]
    maps(paper, "fig4_12_13", "Figs. 4.12 and 4.13: algae and bacteria by light and carbon", A, B)
    monotone(paper, "Fig. 4.12", "Algae rise with light and carbon", A, by, I_in=1, R_in=1)
    text = f"at most {number(B.max())}; {number(B[-1, -1], 2)} where both are highest"
    claim = "Bacteria thrive where both are moderate"
    paper.claim("Fig. 4.13", claim, text, B[-1, -1] < B.max() / 2, by)

    data = sweep(by := "fig4_14", model, P_in=(0, 300), L=(2, 10))
    A, B = data["A_mean"], data["B_mean"]
    title = "Figs. 4.14 and 4.15: algae and bacteria by phosphorus and depth"
    maps(paper, "fig4_14_15", title, A, B)
    for where, who, mean in (("Fig. 4.14", "Algae", A), ("Fig. 4.15", "Bacteria", B)):
        claim = f"{who} rise with `P_in` for `L` below 8.2"
        monotone(paper, where, claim, mean.sel(L=slice(8.2)), by, P_in=1)
    deep = A.sel(L=10)
    text = f"at `L` = 10, A {course(deep)}{over(deep)}"
    paper.claim("Fig. 4.14", "That rise ends at `L` = 8.2", text, trend(deep) != "rises", by)


def storage(model, sweep, paper):
    data = sweep(by := "fig5_16", model, P_in=(0, 300), R_in=(0, 300))
    S, P = data["S_mean"], data["P_mean"]
    maps(paper, "fig5_16_17", "Figs. 5.16 and 5.17: what is dissolved, by both supplies", S, P)
    monotone(paper, "Fig. 5.16", "The stored carbon S rises with `R_in`", S, by, R_in=1)
    monotone(paper, "Fig. 5.16", "It falls with `P_in`", S, by, P_in=-1)
    claim = "Dissolved phosphorus rises with `P_in` and falls with `R_in`"
    monotone(paper, "Fig. 5.17", claim, P, by, P_in=1, R_in=-1)

    S = sweep(by := "fig5_18", model, I_in=(0, 800), L=(2, 10))["S_mean"]
    maps(paper, by, "Fig. 5.18: storage by light and depth", S)
    monotone(paper, "Fig. 5.18", "Stored carbon rises with light", S, by, I_in=1)
    monotone(paper, "Abstract", "Stored carbon falls with light", S, by, I_in=-1)
    S = S.sel(I_in=320)
    text = f"{number(S.max())} at {number(S.idxmax(), 2)} m, for `I_in` = 320"
    paper.claim("Fig. 5.18", "A middle depth stores the most", text, trend(S) == "rises, falls", by)

    S = sweep(by := "fig5_19", model, l_a=(0, 0.2), d_a=(0, 0.2))["S_mean"]
    maps(paper, by, "Fig. 5.19: storage by algal losses", S)
    claim = "Stored carbon falls with algal respiration `l_a` and deaths `d_a`"
    monotone(paper, "Fig. 5.19", claim, S, by, l_a=-1, d_a=-1)
    S = sweep(by := "fig5_20", model, l_a=[0.01, 0.08], d_a=(0, 0.2, 81))["S_mean"]
    paper.draw(by, "Fig. 5.20: storage by algal deaths", [lines(S)])
    claim = "Against `d_a`, it is humped at `l_a` = 0.01 and falls at 0.08"
    holds = [trend(curve) for curve in S] == ["rises, falls", "falls"]
    paper.claim("Fig. 5.20", claim, "; ".join(map(course, S)), holds, by)

    S = sweep(by := "fig5_21", model, l_b=(0, 1), d_b=(0, 1))["S_mean"]
    maps(paper, by, "Fig. 5.21: storage by bacterial losses", S)
    claim = "It rises with bacterial respiration `l_b`, and falls with their deaths `d_b`"
    monotone(paper, "Fig. 5.21", claim, S, by, l_b=1, d_b=-1)
