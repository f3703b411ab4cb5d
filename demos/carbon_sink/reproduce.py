"""Sun, Wang and Fan (2024). Section 3 is without bacteria."""

import numpy as np
from panels import lines, named, shades
from paper import MOSTLY, OPEN
from words import course, listed, number, rounds_to, trend

import fem_column as fc

RANGES = {"d_a": (0, 0.4), "P_in": (0, 300), "R_in": (0, 500), "I_in": (0, 800), "L": (2, 10)}
ALGAL = "r_a Q_min Q_max K_r L I_in k K_bg H l_a d_a v D rho_m K_a alpha R_in P_in"


def reproduce(model, paper):
    def sweep(name, variant, **ranges):
        count = paper.size(161, 21) if len(ranges) == 1 else paper.size(61, 11)
        vary = {key: (*r, count) if isinstance(r, tuple) else r for key, r in ranges.items()}
        return fc.sweep(variant, vary=vary, **paper.keep(name)).to_xarray()

    models = {"`K_r` = 60": model, "`K_r` = 90": paper.scenario("weak_carbon_uptake")}
    algae_alone(model.without("B"), sweep, paper)
    depth_limits(models, sweep, paper)
    influence(model.without("B"), paper)
    death_rates(model, sweep, paper)
    supplies(models, sweep, paper)
    planes(model, sweep, paper)
    storage(model, sweep, paper)


def limits(model, invader, name, span, paper):
    span = paper.size(span, (*span, 12))
    return fc.threshold(model, invader=invader, vary={name: span}).values


def algae_alone(model, sweep, paper):
    poor = model.set(P_in=80, R_in=80)
    runs = {f"L = {L}": fc.run(poor.set(L=L), until=3000).to_xarray() for L in (2, 3, 5, 8)}
    panels = [
        lines({L: run[field].sel(time=slice(600)) for L, run in runs.items()}) for field in "AQRSP"
    ]
    paper.draw("fig3_02", "Fig. 3.2: runs without bacteria; P_in = 80, R_in = 80", panels)
    A, Q, R = (np.array([run[field][-1] for run in runs.values()]) for field in "AQR")
    claim = "Of `L` = 2, 3, 5, 8, algae die out only at 8, and do best at neither end"
    holds = A[-1] < 0.01 < A[:-1].min() and trend(A) == "rises, falls"
    paper.claim("Fig. 3.2", claim, f"A on day 3000: {listed(A.round(1))}", holds)
    text = f"Q {listed(Q, 4)}; R {listed(R)}"
    paper.claim("Fig. 3.2", "Q and R rise with `L`", text, (np.diff([Q, R]) > 0).all())

    algae = {n: sweep(f"alone_{n}", model, **{n: span})["A_mean"] for n, span in RANGES.items()}
    (limit,) = limits(model, "A", "d_a", RANGES["d_a"], paper)
    paper.draw(
        "fig3_03",
        "Fig. 3.3: algae by their death rate, without bacteria",
        [lines(algae["d_a"], marks=[limit])],
    )
    gone = not algae["d_a"].sel(d_a=slice(limit, None)).any()
    paper.claim("Fig. 3.3", "Algae die out above a threshold of `d_a`", number(limit, 6), gone)
    panels = [lines(algae[name]) for name in ("P_in", "R_in", "I_in", "L")]
    paper.draw("fig3_04", "Fig. 3.4: algae by supply and depth, without bacteria", panels, across=2)
    names = ("P_in", "R_in", "I_in")
    text = "; ".join(f"`{name}`: {course(algae[name])}" for name in names)
    holds = all(trend(algae[name]) == "rises" for name in names)
    paper.claim("Fig. 3.4", "Algae rise with each supply", text, holds)
    text, holds = f"{number(algae['L'].idxmax(), 2)} m", trend(algae["L"]) == "rises, falls"
    paper.claim("Fig. 3.4", "One depth is best", text, holds)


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
                data = sweep(
                    label, alone, **{name: values}, L=np.linspace(0.5, 12, paper.size(61, 2))
                )
                panels.append(lines(data["A_mean"], title))
        title = f"Fig. {figure.replace('_0', '.')}: algae by depth, without bacteria"
        paper.draw(f"fig{figure}", title, panels, across=2)

    def depths(model):
        return limits(model.without("B"), "A", "L", (0.2, 30), paper)

    for reading, model in models.items():
        deepest = depths(model)[-1]
        claim = f"No algae beyond `L` = 8.7; with {reading}"
        paper.claim("Fig. 3.5a", claim, f"{number(deepest, 4)} m", rounds_to(deepest, "8.7"))
    for where, name, value in (("Fig. 3.5b", "R_in", 40), ("Fig. 3.6a", "I_in", 100)):
        for reading, model in models.items():
            found = depths(model.set({name: value}))
            text = "they survive from {:.3g} to {:.3g} m".format(*found) if found else "none"
            paper.claim(where, f"No algae at `{name}` = {value}; with {reading}", text, not found)
    tabulated = next(iter(models.values()))
    clear, turbid = (depths(tabulated.set(K_bg=value))[-1] for value in (0.3, 0.9))
    text = f"to {number(clear)} m at `K_bg` = 0.3, to {number(turbid)} m at 0.9"
    paper.claim("Fig. 3.6b", "Algae survive deeper in clearer water", text, clear > turbid)


def influence(model, paper):
    result = fc.sensitivity(
        model, of="A.mean", vary=ALGAL.split(), spread=0.2, method="prcc",
        samples=paper.size(10000, 300), **paper.keep("fig3_07"),
    )  # fmt: skip
    paper.show("fig3_07", "Fig. 3.7: what matters to the algae", result, "sensitivity")
    leading = sorted(result.prcc, key=lambda name: -abs(result.prcc[name]))[:6]
    text = "within ±20%: " + ", ".join(f"`{name}` {result.prcc[name]:.2f}" for name in leading)
    claim = "`r_a`, `d_a`, `v`, `L` and `K_bg` matter most (its ranges are not given)"
    paper.claim("Fig. 3.7", claim, text, OPEN)


def both(data, title=""):
    return [lines(data["A_mean"], title), lines(data["B_mean"], title)]


def death_rates(model, sweep, paper):
    vary = {"d_a": (0, 0.4, paper.size(121, 5)), "d_b": (0, 3, paper.size(121, 5))}
    result = fc.sweep(model, vary=vary, **paper.keep("fig4_08"))
    paper.show("fig4_08", "Fig. 4.8: what persists, by both death rates", result, "regimes")
    found = sorted({"+".join(case["persisting"]) or "none" for case in result.cases})
    claim = "Over `d_a` and `d_b`: nothing, algae alone, or both"
    paper.claim("Fig. 4.8", claim, ", ".join(found), found == ["A", "A+B", "none"])

    result = fc.continuation(model, vary="d_a=0:0.4", **paper.keep("fig4_09"))
    paper.show("fig4_09", "Fig. 4.9: steady states by the algal death rate", result, "diagram")
    first, last, algal = sorted(p["value"] for p in result.points if p["kind"] == "branch")
    text = f"bacteria from {number(first)} to {number(last, 5)}, algae to {number(algal, 5)}"
    claim = "No bacteria at low `d_a`; at high `d_a` both vanish together"
    paper.claim("Fig. 4.9", claim, text, first > 0 and algal - last < 0.001)

    if paper.full:
        result = fc.continuation(model.set(l_b=0), vary="d_b=0.005:0.1", **paper.keep("hopf"))
        hopf = [point["value"] for point in result.points if point["kind"] == "hopf"]
        text = f"at `l_b` = 0, Hopf points in `d_b`: {listed(hopf, 4)}"
        paper.claim("Section 4", "Coexistence is steady (no cycle is reported)", text, not hopf)


def supplies(models, sweep, paper):
    model = next(iter(models.values()))
    data = {n: sweep(f"both_{n}", model, **{n: RANGES[n]}) for n in ("P_in", "R_in", "I_in", "L")}
    dying = sweep("both_P_in_d_a0.2", model.set(d_a=0.2), P_in=RANGES["P_in"])
    plane = sweep("fig4_10c", model, d_a=(0.02, 0.26), P_in=RANGES["P_in"])
    in_algae, in_bacteria = plane["A_mean"] * plane["Q_mean"], model.values["q"] * plane["B_mean"]
    share = named(
        in_bacteria / (in_algae + in_bacteria), "bacterial share of the phosphorus in cells"
    )
    panels = [*both(data["P_in"], "(a)"), *both(dying, "(b) d_a = 0.2")]
    panels += [*both(data["R_in"], "(d)"), shades(share, "(c) phosphorus held by bacteria")]
    paper.draw("fig4_10", "Fig. 4.10: algae and bacteria by supply", panels, across=2)
    panels = [*both(data["I_in"], "(a)"), *both(data["L"], "(b)")]
    paper.draw("fig4_11", "Fig. 4.11: algae and bacteria by light and depth", panels, across=2)

    A, B = data["P_in"]["A_mean"], data["P_in"]["B_mean"]
    holds = trend(A) == trend(B) == "rises"
    paper.claim("Fig. 4.10a", "Both rise with `P_in`", f"A {course(A)}; B {course(B)}", holds)
    for reading, variant in models.items():
        least = limits(variant, "B", "P_in", (1, 300), paper)[0]
        claim = f"No bacteria below `P_in` of about 40; with {reading}"
        paper.claim("Fig. 4.10a", claim, number(least), abs(least - 40) < 2)
    S, P = (float(data["P_in"][f"{field}_mean"].sel(P_in=30)) for field in "SP")
    text = f"at `P_in` = 30, S is {number(S / model.values['K_s'])} times its half-saturation "
    text += f"and P {number(P / model.values['K_b'], 2)} times"
    holds = S / model.values["K_s"] < P / model.values["K_b"]
    paper.claim("Fig. 4.10a", "There they lack organic carbon", text, holds)
    B = dying["B_mean"].sel(P_in=slice(50, None))
    claim = "At `d_a` = 0.2, bacteria are constant above `P_in` = 50"
    paper.claim("Fig. 4.10b", claim, course(B), trend(B) == "stays")
    share = share.sel(P_in=120)
    text = f"from `d_a` = {number(share['d_a'][share > 0.5][0], 2)}, at `P_in` = 120"
    claim = "At high `d_a` bacteria hold more phosphorus than algae"
    paper.claim("Fig. 4.10c", claim, text, share[0] < 0.5 < share.max())
    found = limits(model, "B", "R_in", (1, 500), paper)
    text = f"present between {' and '.join(map(number, found))}"
    paper.claim("Fig. 4.10d", "Bacteria need a moderate `R_in`", text, len(found) == 2)

    B = data["I_in"]["B_mean"]
    paper.claim(
        "Fig. 4.11a", "With light, B rises and falls", course(B), trend(B) == "rises, falls"
    )
    paper.claim("Fig. 4.11a", "B dies out in bright light", f"{number(B[-1])} at 800", B[-1] == 0)
    A, B = data["L"]["A_mean"], data["L"]["B_mean"]
    text = f"A peaks at {number(A.idxmax(), 2)} m; B {course(B)}"
    holds = trend(A) == "rises, falls" and B.idxmax() < A.idxmax()
    paper.claim("Fig. 4.11b", "A peaks at a middle depth; B prefers shallows", text, holds)
    for reading, variant in models.items():
        deepest = limits(variant, "B", "L", (2, 12), paper)[-1]
        claim = f"Both vanish beyond `L` = 8.6; with {reading}"
        paper.claim("Fig. 4.11b", claim, f"{number(deepest, 4)} m", rounds_to(deepest, "8.6"))


def monotone(paper, where, claim, variable, **signs):
    """A trend on a plane, judged by the steps between cases that are not zero."""
    shares = {}
    for dim, sign in signs.items():
        steps = variable.where(variable > 0).diff(dim)
        shares[dim] = float((sign * steps > -1e-6 * variable.max()).sum() / steps.count())
    text = "; ".join(f"along `{dim}`, on {share:.0%} of the plane" for dim, share in shares.items())
    least = min(shares.values())
    paper.claim(where, claim, text, least >= 0.97 or (least >= 0.7 and MOSTLY))


def planes(model, sweep, paper):
    data = sweep("fig4_12", model, I_in=(0, 800), R_in=(0, 300))
    A, B = data["A_mean"], data["B_mean"]
    paper.draw(
        "fig4_12_13",
        "Figs. 4.12 and 4.13: by light and carbon",
        [shades(A), shades(B)],
        size=(4.6, 3.6),
    )
    monotone(paper, "Fig. 4.12", "A rises with light and carbon", A, I_in=1, R_in=1)
    text = f"at most {number(B.max())}; {number(B[-1, -1], 2)} where both are highest"
    paper.claim("Fig. 4.13", "B thrives where both are moderate", text, B[-1, -1] < B.max() / 2)

    data = sweep("fig4_14", model, P_in=(0, 300), L=(2, 10))
    A, B = data["A_mean"], data["B_mean"]
    paper.draw(
        "fig4_14_15",
        "Figs. 4.14 and 4.15: by phosphorus and depth",
        [shades(A), shades(B)],
        size=(4.6, 3.6),
    )
    for where, field, mean in (("Fig. 4.14", "A", A), ("Fig. 4.15", "B", B)):
        claim = f"{field} rises with `P_in` for `L` below 8.2"
        monotone(paper, where, claim, mean.sel(L=slice(8.2)), P_in=1)
    deep = A.sel(L=10)
    text = f"at `L` = 10, A {course(deep)}"
    paper.claim("Fig. 4.14", "That rise ends at `L` = 8.2", text, trend(deep) != "rises")


def storage(model, sweep, paper):
    data = sweep("fig5_16", model, P_in=(0, 300), R_in=(0, 300))
    S, P = data["S_mean"], data["P_mean"]
    paper.draw(
        "fig5_16_17",
        "Figs. 5.16 and 5.17: what is dissolved, by both supplies",
        [shades(S), shades(P)],
        size=(4.6, 3.6),
    )
    monotone(paper, "Fig. 5.16", "S rises with `R_in`", S, R_in=1)
    monotone(paper, "Fig. 5.16", "S falls with `P_in`", S, P_in=-1)
    monotone(paper, "Fig. 5.17", "P rises with `P_in` and falls with `R_in`", P, P_in=1, R_in=-1)

    S = sweep("fig5_18", model, I_in=(0, 800), L=(2, 10))["S_mean"]
    paper.draw("fig5_18", "Fig. 5.18: storage by light and depth", [shades(S)], size=(5.6, 4.2))
    monotone(paper, "Fig. 5.18", "S rises with light", S, I_in=1)
    monotone(paper, "Abstract", "S falls with light", S, I_in=-1)
    S = S.sel(I_in=320)
    text = f"{number(S.max())} at {number(S.idxmax(), 2)} m, for `I_in` = 320"
    paper.claim("Fig. 5.18", "One depth stores the most", text, trend(S) == "rises, falls")

    S = sweep("fig5_19", model, l_a=(0, 0.2), d_a=(0, 0.2))["S_mean"]
    paper.draw("fig5_19", "Fig. 5.19: storage by algal losses", [shades(S)], size=(5.6, 4.2))
    monotone(paper, "Fig. 5.19", "S falls with `l_a` and `d_a`", S, l_a=-1, d_a=-1)
    S = sweep("fig5_20", model, l_a=[0.01, 0.08], d_a=(0, 0.2))["S_mean"]
    paper.draw("fig5_20", "Fig. 5.20: storage by algal deaths", [lines(S)])
    claim = "Against `d_a`, S is humped at `l_a` = 0.01 and falls at 0.08"
    holds = [trend(curve) for curve in S] == ["rises, falls", "falls"]
    paper.claim("Fig. 5.20", claim, "; ".join(map(course, S)), holds)

    S = sweep("fig5_21", model, l_b=(0, 1), d_b=(0, 1))["S_mean"]
    paper.draw("fig5_21", "Fig. 5.21: storage by bacterial losses", [shades(S)], size=(5.6, 4.2))
    monotone(paper, "Fig. 5.21", "S rises with `l_b` and falls with `d_b`", S, l_b=1, d_b=-1)
