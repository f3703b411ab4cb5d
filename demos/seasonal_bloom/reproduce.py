"""Song, Fan, Chen and Wang (2018)."""

import numpy as np
from panels import lines, named, traced
from words import course, listed, number, rounds_to, trend

import fem_column as fc

SIDES = (0.999, 1.001)  # factors just below and above a threshold


def reproduce(model, paper):
    summer = paper.scenario("constant_light")
    bloom_plane(summer, paper)
    thresholds(model, summer, paper)
    outcomes(paper.scenario("starts"), paper)
    seasons(paper.scenario("annual_cycle"), paper)
    enrichment(model, paper)
    harvest(model, paper)
    blocking(model, summer, paper)
    bohai(model, paper)


def bloom_plane(summer, paper):
    level, curves = {"algae.mean": summer.values["bloom_level"]}, {}
    for mu in paper.size((0.2, 0.4, 2), (0.2,)):
        vary = {"T": (0.02, 0.35), "q": (0.02, 0.15)}
        result = paper.ask(
            f"fig1_mu{mu}", fc.continuation, summer.set(mu=mu), vary=vary, level=level
        )
        (curves[f"mu = {mu}"],) = traced(result, "level", "q", "T")
    curves = {
        mu: named(T, "total nitrogen that a bloom needs", "mgN/l") for mu, T in curves.items()
    }
    paper.draw("fig1", "Fig. 1: the bloom threshold under summer light", [lines(curves)])
    text = "; ".join(f"{course(T)} at `mu`{mu.removeprefix('mu')}" for mu, T in curves.items())
    claim = "The nitrogen that a bloom needs rises severalfold with the minimum quota `q`"
    holds = all(trend(T) == "rises" and T[-1] > 2 * T[0] for T in curves.values())
    paper.claim("Fig. 1", claim, text, holds, "fig1_*")


def reaching(name, model, vary, level, paper, measure="algae.mean"):
    """The value of a parameter at which the algae are at this level."""
    result = paper.ask(name, fc.continuation, model, vary=vary, level={measure: level})
    (value,) = (point["value"] for point in result.points if point["kind"] == "level")
    return value


def beside(name, model, parameter, value, paper):
    """The annual cycles on both sides of a value: the values, and the algae's extremes."""
    values = [float(number(value * side, 5)) for side in SIDES]
    cases = paper.ask(name, fc.sweep, model, vary={parameter: values}).cases
    return values, *(
        np.array([c["fields"]["algae"][f"mean_{end}"] for c in cases]) for end in ("min", "max")
    )


def thresholds(model, summer, paper):
    p = model.values
    found = reaching("bloom_T", summer, "T=0.02:0.12", p["bloom_level"], paper)
    claim = "Under constant light, blooms need total nitrogen `T` above 0.1003"
    paper.claim("Section 4", claim, number(found, 6), rounds_to(found, "0.1003"), "bloom_T")
    peak = "algae.mean_max"
    found = reaching("bloom_T_seasons", model, "T=0.098:0.103", p["bloom_level"], paper, peak)
    claim = "Under seasons they need more: 0.1010"
    paper.claim("Section 4", claim, number(found, 4), rounds_to(found, "0.1010"), "bloom_T_seasons")

    onset = reaching("onset", summer, "T=0.02:0.12", p["K_mean"] - p["K_amp"], paper)
    values, lows, highs = beside("onset_seasons", model, "T", onset, paper)
    swing = (highs - lows).round(6)
    claim = "Algae are steady while nitrogen allows fewer than winter light does"
    text = f"that ends at `T` = {number(onset, 5)}; "
    text += f"the annual range is {listed(swing, 2)} at {listed(values, 5)}"
    paper.claim("Theory", claim, text, swing[0] == 0 < swing[1], "onset*")

    if paper.full:
        result = paper.ask(
            "extinction", fc.threshold, summer, invader="algae", vary="T=0.00005:0.001:6:log"
        )
        (least,) = result.values
        claim = "They die out below `T` = `a d q_bar/(c - d q_bar)` = 0.0001337"
        paper.claim("Theory", claim, number(least, 6), rounds_to(least, "0.0001337"), "extinction")
        rate = paper.ask(
            "existence", fc.threshold, model.set(T=0.000268), invader="algae"
        ).growth_rate
        claim = "They last through the seasons if uptake at `T` exceeds `2 d q_bar`: from 0.000268"
        paper.claim(
            "Theory", claim, f"rare algae grow at {number(rate)} a day there", rate > 0, "existence"
        )


def outcomes(model, paper):
    panels, starts, last = [], paper.size((0.1, 0.5, 0.9), (0.1, 0.9)), {}
    for T, until, every in ((0.0001, 1095, 3), (0.03, 30, 0.1), (0.11, 730, 1)):
        runs = {
            f"start = {start}": paper.ask(
                f"fig2_T{T}_{start}",
                fc.run,
                model.set(T=T, start=start),
                until=until,
                every=every,
            ).to_xarray()
            for start in starts
        }
        panels += [
            lines({s: run[f] for s, run in runs.items()}, f"T = {T}") for f in ("algae", "n")
        ]
        last[T] = np.array([run["algae"].sel(time=slice(until / 2, None)) for run in runs.values()])
    paper.draw(
        "fig2", "Fig. 2: the three outcomes, from several starts", panels, across=2, size=(4.4, 2.7)
    )
    dying, level, cycling = last.values()
    text = f"below {number(dying[:, -1].max(), 1)} after three years"
    claim = "With very little nitrogen (`T` = 0.0001) algae die out"
    paper.claim("Fig. 2", claim, text, dying[:, -1].max() < 1e-6, "fig2_T0.0001_*")
    claim = "With a little (0.03) all starts reach one steady state"
    paper.claim(
        "Fig. 2", claim, listed(level[:, -1], 5), trend(level.ravel()) == "stays", "fig2_T0.03_*"
    )
    claim = "With more (0.11) all starts reach one annual cycle"
    text = "second year: " + "; ".join(
        f"{number(run.min())} to {number(run.max())}" for run in cycling
    )
    holds = np.ptp(cycling, axis=0).max() < 1e-4 and trend(cycling[0]) != "stays"
    paper.claim("Fig. 2", claim, text, holds, "fig2_T0.11_*")


def seasons(model, paper):
    cycles = {T: paper.ask(f"fig3_T{T}", fc.orbit, model.set(T=T)) for T in (0.03, 0.08, 0.11, 0.3)}
    data = {f"T = {T}": cycle.to_xarray() for T, cycle in cycles.items()}
    # The season moves n by a thousandth of its value, which a shared scale would hide.
    gains = {
        T: named(each["n"] - each["n"].min(), "nitrogen in algae above its annual minimum", "mgN/l")
        for T, each in data.items()
    }
    rich = data["T = 0.3"]
    panels = [
        lines(rich["capacity"], "(a)"),
        lines(
            {T: each["algae"] for T, each in data.items()}, "(b)", level=model.values["bloom_level"]
        ),
        lines(gains, "(c)"),
        lines({T: each["quota"] for T, each in data.items()}, "(d)"),
    ]
    paper.draw("fig3", "Fig. 3: the annual cycle; dotted, the bloom level", panels, across=2)

    def in_summer(where, claim, day):
        paper.claim(where, claim, f"near day {float(day):.0f}", 152 < day < 244, "fig3_T0.3")

    in_summer("Fig. 3a", "Light allows most algae in summer", rich["capacity"].idxmax())
    lows, highs = (
        [cycle.fields["algae"][key] for cycle in cycles.values()] for key in ("min", "max")
    )
    claim = "Algae are steady at `T` = 0.03; at 0.08, 0.11 and 0.3, peaks rise over one minimum"
    holds = np.isclose(lows[0], highs[0]) and trend(lows[1:]) == "stays" and trend(highs) == "rises"
    text = f"minima {listed(lows, 4)}; maxima {listed(highs, 4)}"
    paper.claim("Fig. 3b", claim, text, holds, "fig3_T*")
    in_summer("Fig. 3c", "Algae hold most nitrogen in summer", rich["n"].idxmax())
    in_summer("Fig. 3d", "Their N:C ratio is lowest then", rich["quota"].idxmin())


def extremes(data):
    low, high = (
        named(data[f"algae_mean_{end}"], "algal carbon", "mgC/l") for end in ("min", "max")
    )
    return {"annual maximum": high, "annual minimum": low}, named(
        high - low, "annual range", "mgC/l"
    )


def enrichment(model, paper):
    vary = {"T": paper.size((0.0025, 0.2, 80), (0.02, 0.2, 7))}
    ends, swing = extremes(paper.ask("fig4", fc.sweep, model, vary=vary).to_xarray())
    panels = [lines(ends, "(a)", level=model.values["bloom_level"]), lines(swing, "(b)")]
    paper.draw("fig4", "Fig. 4: the cycle against total nitrogen; dotted, the bloom level", panels)
    cycling, saturated = swing["T"][swing > 1e-4], swing["T"][swing > 0.999 * swing.max()]
    text = f"cycles from `T` = {number(cycling[0])}; a range of {number(swing.max(), 4)} "
    text += f"from {number(saturated[0])} (in steps of {number(swing['T'].diff('T')[0])})"
    fixed = trend(ends["annual minimum"].sel(T=cycling)) == "stays"
    claim = "Steady at low `T`, then a cycle with a fixed minimum and a maximum that saturates"
    paper.claim("Fig. 4", claim, text, swing[0] < 1e-4 and fixed and saturated.size > 1, "fig4")


def harvest(model, paper):
    rates = paper.size((0, 0.5, 1, 1.5, 6), (0.5, 1.5))
    runs = {r: paper.ask(f"fig5_delta{r}", fc.run, model.set(delta=r)) for r in rates}
    algae = {f"delta = {rate}": run.to_xarray()["algae"] for rate, run in runs.items()}
    panel = lines(algae, level=model.values["bloom_level"])
    paper.draw(
        "fig5",
        "Fig. 5: a harvest in July and August; dotted, the bloom level",
        [panel],
        size=(7.6, 3.4),
    )
    peaks = [each.sel(time=slice(365, 730)).max() for each in algae.values()]
    text = f"second-year peaks {listed(peaks)} at `delta` = {listed(rates)}"
    holds = min(peaks) > model.values["bloom_level"]
    paper.claim("Fig. 5", "Blooms return despite a summer harvest", text, holds, "fig5_*")
    if paper.full:
        found = paper.ask("harvest", fc.threshold, model, invader="algae", vary="delta=5:8:4")
        text = f"algae die out above `delta` = {listed(found.values, 4)}"
        paper.claim(
            "Fig. 5", "They do so at any rate of removal", text, not found.values, "harvest"
        )


def blocking(model, summer, paper):
    shares, level = (0, 0.6, 0.7, 0.9), model.values["bloom_level"]
    cycles = {s: paper.ask(f"fig6_{s}", fc.orbit, model.set(sigma=s)) for s in shares}
    algae = {f"sigma = {sigma}": cycle.to_xarray()["algae"] for sigma, cycle in cycles.items()}
    title = "Fig. 6: blocked nitrogen; dotted, the bloom level"
    paper.draw("fig6", title, [lines(algae, level=level)])
    enough = reaching("bloom_sigma", summer, "sigma=0.6:0.9", level, paper)
    peaks = [cycles[sigma].fields["algae"]["max"] for sigma in (0.6, 0.7)]
    text = f"the annual peak is {listed(peaks)} at `sigma` = 0.6, 0.7; "
    text += f"under summer light, blooms end at {number(enough, 4)}"
    claim, by = "Blocking 70% of the nitrogen ends the blooms", "bloom_sigma fig6_0.[67]"
    paper.claim("Fig. 6", claim, text, peaks[0] > level > peaks[1], by)
    most = algae["sigma = 0.9"]
    text = f"algae {course(most)} all year at `sigma` = 0.9"
    paper.claim("Fig. 6", "Blocking more ends the cycle", text, trend(most) == "stays", "fig6_0.9")


def bohai(model, paper):
    light = ["K_mean=1:3", "K_amp=0:0.95"]
    choices = {"light": ("1000*algae", light)}
    if paper.full:
        choices["light_phase"] = ("1000*algae", [*light, "K_phase=0:60"])
        choices["scale"] = ("scale*algae", ["scale=500:2000"])
        choices["scale_phase"] = ("scale*algae", ["scale=500:2000", "K_phase=0:60"])
    fits = {
        name: paper.ask(
            f"fig7_{name}", fc.fit, model, data="bohai_production",
            observe={"production": observed}, vary=vary, cycle=True,
        )
        for name, (observed, vary) in choices.items()
    }  # fmt: skip
    paper.show("fig7", "Fig. 7: the fit to the Bohai Sea", fits["light"], "fit")
    rows = [
        (
            ", ".join(f"`{name}` = {number(value, 4)}" for name, value in fit.fitted.items()),
            number(fit.rmse, 4),
            number(fit.mean_relative_error),
        )
        for fit in fits.values()
    ]
    paper.table("fits", ("Fitted", "RMS error (mgC/m²/day)", "Mean relative error"), rows)
    data = fits["light"].to_xarray()
    rows = zip(*(data[name].values for name in ("time", "observed", "predicted")), strict=True)
    paper.table(
        "table2", ("Day", "Observed", "Fitted"), [[f"{v:.6g}" for v in row] for row in rows]
    )
    error = fits["light"].mean_relative_error
    text = f"{number(error)}, with `K_mean` and `K_amp` fitted"
    claim = "The Bohai Sea data can be fitted to a mean relative error of 0.094"
    paper.claim("Fig. 7, Table 2", claim, text, error < 0.094, "fig7_light")
