"""Yan, Zhang and Wang (2022). A2 is algae without bacteria; A3 and B3 are the two together."""

import numpy as np
from panels import label, lines
from paper import MOSTLY
from words import course, listed, number, over, rounds_to, trend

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
STATES = {"A2": "A2, algae alone", "A3": "A3, algae with bacteria", "B3": "B3, their bacteria"}
TABULATED, STRONG = "k = 0.0003", "k = 0.003"


def reproduce(model, paper):
    outcomes(model, paper)
    models = {TABULATED: model, STRONG: paper.scenario("strong_shading")}
    found = {name: sweeps(models, name, paper) for name in FIGURES}
    transport(found, paper)
    light(found, paper)
    nutrient(found, paper)
    if paper.full:
        oscillations(model, paper)
        exceptions(model, paper)


def outcomes(model, paper):
    cases = {"1": model.set(m_a=1), "2": model.set(m_b=2.8), "3": model, "4": model.set(m_a=0.5)}
    # What dies out does so within days, so those runs need close frames.
    times = {case: (300, 0.05) if case in "12" else (1000, 0.5) for case in cases}
    times, means = paper.size(times, dict.fromkeys(cases, (300, 20))), {}
    for case, variant in cases.items():
        until, every = times[case]
        result = paper.ask(f"fig02_{case}", fc.run, variant, until=until, every=every)
        paper.show(f"fig02_{case}", f"Fig. 2, case {case}: {OUTCOMES[case]}", result, "depth_time")
        means[case] = {name: field["mean"] for name, field in result.fields.items()}

    def ending(case, claim, holds):
        shown = (f"{name} {number(round(means[case][name], 2) + 0.0)}" for name in "ABC")
        text = f"means on day {times[case][0]}: {', '.join(shown)}"
        paper.claim("Fig. 2", claim, text, holds, f"fig02_{case}")

    one, two, three = (means[case] for case in "123")
    ending("1", "At the algal loss rate `m_a` = 1 both die out", one["A"] + one["B"] < 1e-3)
    ending(
        "2", "At the bacterial loss rate `m_b` = 2.8 only algae remain", two["B"] < 1e-3 < two["A"]
    )
    less = three["B"] > 1 and three["A"] < two["A"] and three["C"] < two["C"]
    ending("3", "By default both persist, with fewer algae and less carbon than that", less)
    cycle = paper.ask("cycle", fc.orbit, cases["4"])
    paper.show("fig02_4_cycle", "Fig. 2, case 4: one cycle", cycle, "cycle")
    text = f"a cycle of {number(cycle.period, 4)} days"
    paper.claim("Fig. 2", "At `m_a` = 0.5 they oscillate", text, cycle.stable, "cycle")
    invasions(cases, means, paper)


def invasions(cases, means, paper):
    """A rare population grows at its threshold less its loss rate."""
    model = cases["3"]
    for invader, loss, printed, dying in (("A", "m_a", "0.91", "1"), ("B", "m_b", "0.52", "2")):
        by = f"invader_{invader}"
        limit = paper.ask(by, fc.threshold, model, invader=invader).growth_rate + model.values[loss]
        claim = f"Rare {paper.words.name(invader)} grow below `{loss}` = {printed}"
        text = f"{number(limit, 4)}, their growth rate plus `{loss}`"
        paper.claim("Fig. 2", claim, text, rounds_to(limit, printed), by)

        ratios = {case: limit / cases[case].values[loss] for case in (dying, "3")}
        claim = f"They persist if R_{invader.lower()}, that threshold over `{loss}`, exceeds 1"
        text = f"{number(ratios[dying])} where they die out; {number(ratios['3'])} by default"
        holds = all((ratio > 1) == (means[case][invader] > 1e-3) for case, ratio in ratios.items())
        paper.claim("Theory", claim, text, holds, f"{by} fig02_{dying} fig02_3")


def sweeps(models, name, paper):
    """Draws both figures of one parameter. Returns measures, as found[k, "A3", "mean"]."""
    profiles, means, shown = FIGURES[name]
    spaced = np.geomspace if name in ("D", "K_bg") else np.linspace
    more = spaced(0.01 if name == "D" else shown[0], shown[-1], paper.size(19, 0))
    values = np.union1d(shown, [float(number(round(value, 6))) for value in more])
    found = {}
    for k, model in models.items():
        for state, variant in (("2", model.without("B")), ("3", model)):
            result = paper.ask(result_of(name, state, k), fc.sweep, variant, vary={name: values})
            data = result.to_xarray().set_coords("stable")
            for field in "A" if state == "2" else "AB":
                found[k, field + state, "profile"] = data[field].sel({name: shown})
                found[k, field + state, "peak"] = data[f"{field}_z_max"].round(2)
                found[k, field + state, "mean"] = data[f"{field}_mean"]
                found[k, field + state, "contrast"] = data[f"{field}_max"] / data[f"{field}_mean"]
                found[k, field + state, "maxima"] = {
                    case["parameters"][name]: case["fields"][field]["maxima"]
                    for case in result.cases
                }
    by = f"{paper.words.name(name)}; dashed where unstable"
    panels = [lines(found[k, s, "profile"], f"{STATES[s]}; {k}") for k in models for s in STATES]
    paper.draw(f"fig{profiles:02}", f"Fig. {profiles}: steady profiles by {by}", panels)
    scale = "log" if name == "D" else "linear"
    panels = [
        lines({k: found[k, s, "mean"] for k in models}, STATES[s], xscale=scale) for s in STATES
    ]
    paper.draw(f"fig{means:02}", f"Fig. {means}: steady means by {by}", panels)
    return found


def result_of(name, state="*", k=TABULATED):
    """`state` is 2 without bacteria, and 3 with them."""
    return f"{name}_E{state}_{k.replace(' = ', '')}"


def trend_claim(paper, where, claim, curves, expected, k=TABULATED):
    """`curves` and `expected` are both by state."""
    spans = {state: over(curves[state]) for state in expected}
    shared = len(set(spans.values())) == 1
    text = "; ".join(f"{s} {course(curves[s])}" + spans[s] * (not shared) for s in expected)
    text += spans.popitem()[1] * shared
    exactly = all(trend(curves[state]) == way for state, way in expected.items())
    nearly = all(trend(curves[state], 0.01) == way for state, way in expected.items())
    by = " ".join(result_of(curves[state].dims[0], state[1], k) for state in expected)
    paper.claim(where, claim, text, exactly or (nearly and MOSTLY), by)


def measures(found, measure, k=TABULATED):
    return {state: found[k, state, measure] for state in STATES}


def transport(found, paper):
    def drawn(measure, k=TABULATED):
        curves = measures(found["D"], measure, k)
        return {state: curve.sel(D=FIGURES["D"][2]) for state, curve in curves.items()}

    for who, states in (("algae", ("A2", "A3")), ("bacteria", ("B3",))):
        claim = f"Mixing (`D`) flattens the profile of the {who} (maximum over mean)"
        trend_claim(paper, "Fig. 3", claim, drawn("contrast"), dict.fromkeys(states, "falls"))
    claim = "It lifts the bacterial layer (depth in m)"
    trend_claim(paper, "Fig. 3", claim, drawn("peak"), {"B3": "falls"})
    for k in (TABULATED, STRONG):
        claim = f"It lifts the algal layers; with {k}"
        trend_claim(paper, "Fig. 3", claim, drawn("peak", k), {"A2": "falls", "A3": "falls"}, k)
    for k in (TABULATED, STRONG):
        depths = np.round(found["D"][k, "A3", "maxima"][0.05], 2)
        claim, text = f"Two algal layers at `D` = 0.05; with {k}", f"maxima at {listed(depths)} m"
        paper.claim("Fig. 3", claim, text, len(depths) == 2, result_of("D", "3", k))
    means = measures(found["D"], "mean")
    trend_claim(paper, "Fig. 4", "Mean A2 rises with `D`", means, {"A2": "rises"})
    trend_claim(paper, "Fig. 4", "Mean A3 falls with `D`", means, {"A3": "falls"})
    above = {"A3": means["A3"].sel(D=slice(0.12, 10))}
    trend_claim(paper, "Fig. 4", "The same, for `D` above 0.12 only", above, {"A3": "falls"})

    peaks, means = (measures(found["v"], measure) for measure in ("peak", "mean"))
    algae, bacteria = peaks["A3"], peaks["B3"]
    claim = "Sinking (`v`) moves the algae down, and hardly the bacteria"
    text = f"depth of A3 {course(algae)} m, of B3 {course(bacteria)} m{over(algae)}"
    holds = trend(algae) == "rises" and np.ptp(bacteria.values) < np.ptp(algae.values) / 2
    paper.claim("Fig. 5", claim, text, holds, result_of("v", "3"))
    claim = "Sinking algae are more abundant than floating ones"
    text = f"A2 {course(means['A2'])}; A3 {course(means['A3'])}{over(means['A3'])}"
    more = all(means[state][-1] > means[state][0] for state in ("A2", "A3"))
    paper.claim("Fig. 6", claim, text, more, result_of("v"))
    claim, level = "Mean B3 hardly depends on `v`", means["B3"].min() > 0.8 * means["B3"].max()
    paper.claim(
        "Fig. 6", claim, course(means["B3"]) + over(means["B3"]), level, result_of("v", "3")
    )


def light(found, paper):
    cases = (
        ("I_in", "Fig. 7", "rises", "More light (`I_in`) lowers the layers (depth in m)"),
        ("K_bg", "Fig. 8", "falls", "Turbid water (`K_bg`) lifts the layers (depth in m)"),
    )
    for name, where, way, claim in cases:
        trend_claim(paper, where, claim, measures(found[name], "peak"), {"A2": way, "B3": way})
        for k in (TABULATED, STRONG):
            peak = found[name][k, "A2", "peak"]
            claim = f"A2 moves between the surface and mid-depth; with {k}"
            holds = peak.min() < 2 and peak.max() < 7
            paper.claim(
                where, claim, f"{course(peak)} m{over(peak)}", holds, result_of(name, "2", k)
            )
    for k in (TABULATED, STRONG):
        means = measures(found["I_in"], "mean", k)
        claim = f"All means rise with `I_in`; with {k}"
        trend_claim(paper, "Fig. 9", claim, means, dict.fromkeys(means, "rises"), k)
    expected = {"A2": "falls", "A3": "rises, falls", "B3": "falls"}
    claim = "With `K_bg`, mean A2 and B3 fall; A3 rises and then falls, until it oscillates"
    means = measures(found["K_bg"], "mean")
    means["A3"] = means["A3"][means["A3"]["stable"].values]
    trend_claim(paper, "Fig. 10", claim, means, expected)


def nutrient(found, paper):
    for name, where, rich in (("N_b", "Fig. 11", 500), ("c_a", "Fig. 12", 0.004)):
        for k in (TABULATED, STRONG):
            two, three = (float(found[name][k, s, "peak"].sel({name: rich})) for s in ("A2", "A3"))
            claim = f"At `{name}` = {rich}, A2 is at the surface and A3 mid-column; with {k}"
            text = f"A2 at {two:g} m, A3 at {three:g} m"
            paper.claim(where, claim, text, two < 2 < three < 8, result_of(name, k=k))
    for name, where, way in (("N_b", "Fig. 13", "rises"), ("c_a", "Fig. 14", "falls")):
        means = measures(found[name], "mean")
        claim = f"Each mean {way} with the {paper.words.name(name)} (`{name}`)"
        trend_claim(paper, where, claim, means, dict.fromkeys(means, way))


def hopf_points(result):
    """The values of those at which all populations are present, and all in words."""
    points = [point for point in result.points if point["kind"] == "hopf"]
    text = ", ".join(
        f"{number(point['value'], 4)} ({point['criticality']}"
        + ", without bacteria" * ("B" in point["absent"])
        + ")"
        for point in points
    )
    own = [point["value"] for point in points if not point["absent"]]
    return own, f"Hopf points: {text or 'none'}"


def oscillations(model, paper):
    result = paper.ask("hopf_m_a", fc.continuation, model, vary="m_a=0.1:0.85")
    paper.show("hopf_m_a", f"Hopf points along {paper.words.name('m_a')}", result, "diagram")
    values, text = hopf_points(result)
    claim = "Oscillations set in between `m_a` = 0.1 and 0.5"
    paper.claim("Fig. 2", claim, text, min(values, default=1) < 0.5, "hopf_m_a")

    result = paper.ask("hopf_D", fc.continuation, model, vary="D=0.01:10:log")
    paper.show("fig04_hopf", "Fig. 4: the Hopf points over all diffusivities", result, "diagram")
    values, text = hopf_points(result)
    claim = "From `D` = 0.01 to 10, only strong mixing brings oscillations"
    paper.claim("Fig. 4", claim, text, len(values) == 1, "hopf_D")

    weak_mixing(model, values, paper)

    for name, span in {"D": (0.06, 10, "log"), "v": (-0.2, 0.5), "K_bg": (0.1, 2.5)}.items():
        figure, by = FIGURES[name][1], f"cycles_{name}"
        result = paper.ask(by, fc.continuation, model, vary={name: span}, cycles=True)
        title = f"Fig. {figure}: steady states and cycles by {paper.words.name(name)}"
        paper.show(f"fig{figure:02}_cycles", title, result, "diagram")
        values, text = hopf_points(result)
        stable = [cycle["value"] for cycle in result.cycles]
        folds = [p["value"] for p in result.cycle_points if p["kind"] == "fold"]
        text += f"; the cycles fold back at {listed(folds)}" * bool(folds)
        text += f"; stable cycles found from {number(min(stable))} to {number(max(stable))}"
        claim = f"Beyond a Hopf point in `{name}` the populations oscillate"
        paper.claim(f"Fig. {figure}", claim, text, values and max(stable) > max(values), by)


def weak_mixing(model, hopf, paper):
    """Below D = 0.06, branches of unstable cycles wind and take too long. These cycles attract."""
    values = [float(number(value)) for value in np.geomspace(0.01, 0.06, 13)]
    result = paper.ask("weak_mixing", fc.sweep, model, vary={"D": values}, from_initial=True)
    data, marks = result.to_xarray(), [value for value in hopf if value < values[-1]]
    kinds = {"highest": "mean_max", "over time": "mean", "lowest": "mean_min"}
    panels = [
        lines(
            {text: data[f"{field}_{key}"] for text, key in kinds.items()},
            marks=marks,
            ylabel=label(data[f"{field}_mean"]),
        )
        for field in "AB"
    ]
    title = "Fig. 4: the cycles that weak mixing leads to; dotted at the Hopf points"
    paper.draw("fig04_weak", title, panels, size=(4.4, 3.2))
    cycles = [case for case in result.cases if case["behaviour"] == "cycling"]
    periods = [case["period"] for case in cycles]
    text = f"cycles at {len(cycles)} of {len(values)} values, up to `D` = "
    text += f"{max(case['parameters']['D'] for case in cycles):g}; "
    text += f"periods of {number(min(periods))} to {number(max(periods))} days"
    claim = "From `D` = 0.01 to 0.06, the populations settle"
    paper.claim("Fig. 4", claim, text, not cycles, "weak_mixing")


def exceptions(model, paper):
    variant = model.set(D=1.5)
    stable = paper.ask("bistable_state", fc.steady, variant).stable
    cycle = paper.ask("bistable_cycle", fc.orbit, variant).period
    text = f"at `D` = 1.5 the steady state is {'stable' if stable else 'unstable'}, and the "
    text += f"initial data reach a cycle of {number(cycle)} days" if cycle else "run reaches it"
    claim = "The parameters alone decide the outcome"
    paper.claim("Text", claim, text, not (stable and cycle), "bistable_*")
    result = paper.ask("hopf_D_E2", fc.continuation, model.without("B"), vary="D=0.01:0.2")
    values, text = hopf_points(result)
    claim = "Without bacteria the algae settle, whatever `D`"
    paper.claim("Text", claim, text, not values, "hopf_D_E2")
