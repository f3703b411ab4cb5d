"""Yan, Zhang and Wang (2022). A2 is algae without bacteria; A3 and B3 are the two together."""

import numpy as np
from panels import lines
from paper import MOSTLY
from words import course, listed, number, rounds_to, trend

import fem_column as fc

# Each parameter's figure of profiles, its figure of means, and the values that get a profile.
FIGURES = {
    "D": (3, 4, [0.05, 0.2, 1, 10]),
    "v": (5, 6, [-0.2, 0.1, 0.5]),
    "I_in": (7, 9, [100, 300, 900]),
    "K_bg": (8, 10, [0.1, 0.4, 1, 2.5]),
    "N_b": (11, 13, [50, 120, 500]),
    "c_a": (12, 14, [0.004, 0.015, 0.04]),
}
OUTCOMES = {"1": "both die out", "2": "algae alone", "3": "both persist", "4": "both oscillate"}
STATES = {"A2": "A2, without bacteria", "A3": "A3, with bacteria", "B3": "B3, with algae"}
TABULATED, STRONG = "k = 0.0003", "k = 0.003"


def reproduce(model, paper):
    outcomes(model, paper)
    models = {TABULATED: model, STRONG: paper.scenario("strong_shading")}
    found = {name: sweeps(models, name, paper) for name in FIGURES}
    transport(found, model, paper)
    light(found, paper)
    nutrient(found, paper)
    if paper.full:
        oscillations(model, paper)


def outcomes(model, paper):
    cases = {"1": model.set(m_a=1), "2": model.set(m_b=2.8), "3": model, "4": model.set(m_a=0.5)}
    means = {}
    for case, variant in cases.items():
        until, options = paper.size(1000, 300), paper.keep(f"fig02_{case}")
        result = fc.run(variant, until=until, every=paper.size(2, 20), **options)
        paper.show(f"fig02_{case}", f"Fig. 2, case {case}: {OUTCOMES[case]}", result, "depth_time")
        means[case] = {name: field["mean"] for name, field in result.fields.items()}

    def ending(case):
        shown = (f"{name} {number(round(means[case][name], 2) + 0.0)}" for name in "ABC")
        return f"means on day {until}: {', '.join(shown)}"

    one, two, three = (means[case] for case in "123")
    paper.claim("Fig. 2", "At `m_a` = 1 both die out", ending("1"), one["A"] + one["B"] < 1e-3)
    alone = two["B"] < 1e-3 < two["A"]
    paper.claim("Fig. 2", "At `m_b` = 2.8 only algae remain", ending("2"), alone)
    less = three["B"] > 1 and three["A"] < two["A"] and three["C"] < two["C"]
    paper.claim("Fig. 2", "By default both persist, with less A and C", ending("3"), less)
    cycle = fc.orbit(cases["4"], **paper.keep("cycle"))
    paper.show("fig02_4_cycle", "Fig. 2, case 4: one cycle", cycle, "cycle")
    text = f"a cycle of {number(cycle.period, 4)} days"
    paper.claim("Fig. 2", "At `m_a` = 0.5 they oscillate", text, cycle.stable)

    # A rare population grows at its threshold less its loss rate.
    for invader, loss, printed in (("A", "m_a", "0.91"), ("B", "m_b", "0.52")):
        limit = fc.threshold(model, invader=invader).growth_rate + model.values[loss]
        claim = f"{invader} invades below `{loss}` = {printed}"
        paper.claim("Fig. 2", claim, number(limit, 4), rounds_to(limit, printed))


def sweeps(models, name, paper):
    """Draws both figures of one parameter. Returns measures, as found[k, "A3", "mean"]."""
    profiles, means, shown = FIGURES[name]
    count = paper.size(19, 0)
    spaced = np.geomspace if name in ("D", "K_bg") else np.linspace
    more = spaced(0.01 if name == "D" else shown[0], shown[-1], count)
    values = np.union1d(shown, more.round(6))
    found = {}
    for k, model in models.items():
        for state, variant in (("2", model.without("B")), ("3", model)):
            options = paper.keep(f"{name}_E{state}_k{model.values['k']}")
            data = fc.sweep(variant, vary={name: values}, **options).to_xarray()
            for field in "A" if state == "2" else "AB":
                found[k, field + state, "profile"] = data[field].sel({name: shown})
                found[k, field + state, "peak"] = data[f"{field}_z_max"].round(2)
                found[k, field + state, "mean"] = data.set_coords("stable")[f"{field}_mean"]
    by, scale = paper.words.name(name), "log" if name == "D" else "linear"
    panels = [lines(found[k, s, "profile"], f"{STATES[s]}; {k}") for k in models for s in STATES]
    paper.draw(f"fig{profiles:02}", f"Fig. {profiles}: steady profiles by {by}", panels)
    panels = [
        lines({k: found[k, s, "mean"] for k in models}, STATES[s], xscale=scale) for s in STATES
    ]
    paper.draw(
        f"fig{means:02}", f"Fig. {means}: steady means by {by}; dashed where unstable", panels
    )
    return found


def trend_claim(paper, where, claim, curves, expected):
    """`curves` and `expected` are both by state."""
    text = "; ".join(f"{state} {course(curves[state])}" for state in expected)
    exactly = all(trend(curves[state]) == way for state, way in expected.items())
    nearly = all(trend(curves[state], 0.01) == way for state, way in expected.items())
    paper.claim(where, claim, text, exactly or (nearly and MOSTLY))


def measures(found, measure, k=TABULATED):
    return {state: found[k, state, measure] for state in ("A2", "A3", "B3")}


def transport(found, model, paper):
    peaks, means = (measures(found["D"], measure) for measure in ("peak", "mean"))
    claim = "Mixing lifts the bacterial layer (depth in m, `D` from 0.05)"
    trend_claim(paper, "Fig. 3", claim, {"B3": peaks["B3"].sel(D=slice(0.05, 10))}, {"B3": "falls"})
    for k, variant in ((TABULATED, model), (STRONG, paper.scenario("strong_shading"))):
        depths = np.round(fc.steady(variant.set(D=0.05)).fields["A"]["maxima"], 2)
        claim, text = f"Two algal layers at `D` = 0.05; with {k}", f"maxima at {listed(depths)} m"
        paper.claim("Fig. 3", claim, text, len(depths) == 2)
    trend_claim(paper, "Fig. 4", "Mean A2 rises with `D`", means, {"A2": "rises"})
    trend_claim(paper, "Fig. 4", "Mean A3 falls with `D`", means, {"A3": "falls"})
    above = {"A3": means["A3"].sel(D=slice(0.12, 10))}
    trend_claim(paper, "Fig. 4", "The same, for `D` above 0.12 only", above, {"A3": "falls"})

    peaks, means = (measures(found["v"], measure) for measure in ("peak", "mean"))
    algae, bacteria = peaks["A3"], peaks["B3"]
    text = f"depth of A3 {course(algae)} m, of B3 {course(bacteria)} m"
    holds = trend(algae) == "rises" and np.ptp(bacteria.values) < np.ptp(algae.values) / 2
    paper.claim("Fig. 5", "Sinking moves the algae down, and hardly the bacteria", text, holds)
    text = f"A2 {course(means['A2'])}; A3 {course(means['A3'])}"
    more = all(means[state][-1] > means[state][0] for state in ("A2", "A3"))
    paper.claim("Fig. 6", "Sinking algae are more abundant than floating ones", text, more)
    level = means["B3"].min() > 0.8 * means["B3"].max()
    paper.claim("Fig. 6", "Mean B3 hardly depends on `v`", course(means["B3"]), level)


def light(found, paper):
    for name, where, way in (("I_in", "Fig. 7", "rises"), ("K_bg", "Fig. 8", "falls")):
        claim = f"The depth of the layers {way} with `{name}`"
        trend_claim(paper, where, claim, measures(found[name], "peak"), {"A2": way, "B3": way})
        for k in (TABULATED, STRONG):
            peak = found[name][k, "A2", "peak"]
            claim = f"A2 moves between the surface and mid-depth; with {k}"
            paper.claim(where, claim, f"{course(peak)} m", peak.min() < 2 and peak.max() < 7)
    for k in (TABULATED, STRONG):
        means = measures(found["I_in"], "mean", k)
        claim = f"All means rise with `I_in`; with {k}"
        trend_claim(paper, "Fig. 9", claim, means, dict.fromkeys(means, "rises"))
    expected = {"A2": "falls", "A3": "rises, falls", "B3": "falls"}
    claim = "With `K_bg`, A2 and B3 fall; A3 rises and then falls, until it oscillates"
    means = measures(found["K_bg"], "mean")
    means["A3"] = means["A3"][means["A3"]["stable"].values]
    trend_claim(paper, "Fig. 10", claim, means, expected)


def nutrient(found, paper):
    for name, where, rich in (("N_b", "Fig. 11", 500), ("c_a", "Fig. 12", 0.004)):
        for k in (TABULATED, STRONG):
            two, three = (float(found[name][k, s, "peak"].sel({name: rich})) for s in ("A2", "A3"))
            claim = f"At `{name}` = {rich}, A2 is at the surface and A3 mid-column; with {k}"
            paper.claim(where, claim, f"A2 at {two:g} m, A3 at {three:g} m", two < 2 < three < 8)
    for name, where, way in (("N_b", "Fig. 13", "rises"), ("c_a", "Fig. 14", "falls")):
        means = measures(found[name], "mean")
        trend_claim(
            paper, where, f"Each mean {way} with `{name}`", means, dict.fromkeys(means, way)
        )


def oscillations(model, paper):
    scans = {"m_a": ("Fig. 2", 0.1, 0.85), "D": ("Fig. 4", 0.2, 10), "v": ("Fig. 6", -0.2, 0.5)}
    for name, (where, low, high) in (scans | {"K_bg": ("Fig. 10", 0.1, 2.5)}).items():
        result = fc.continuation(model, vary={name: (low, high)}, **paper.keep(f"hopf_{name}"))
        paper.show(f"hopf_{name}", f"Hopf points along {paper.words.name(name)}", result, "diagram")
        hopf = [point["value"] for point in result.points if point["kind"] == "hopf"]
        claim = f"Raising `{name}` starts oscillations"
        paper.claim(where, claim, f"Hopf points: {listed(hopf, 4)}", hopf)

    variant = model.set(D=1.5)
    stable, cycle = fc.steady(variant).stable, fc.orbit(variant).period
    text = f"at `D` = 1.5 the steady state is {'stable' if stable else 'unstable'}, and the "
    text += f"initial data reach a cycle of {number(cycle)} days" if cycle else "run reaches it"
    paper.claim("Text", "The parameters alone decide the outcome", text, not (stable and cycle))
    result = fc.continuation(model.without("B"), vary="D=0.01:0.2", **paper.keep("hopf_D_E2"))
    hopf = [point["value"] for point in result.points if point["kind"] == "hopf"]
    text = f"Hopf points in `D`: {listed(hopf, 4)}"
    paper.claim("Text", "Without bacteria the algae always settle", text, not hopf)
