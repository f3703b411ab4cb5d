"""Song, Fan, Chen and Wang (2018)."""

import numpy as np
import xarray as xr
from panels import lines, named, shades
from scipy.optimize import brentq
from words import course, listed, number, rounds_to, trend

import fem_column as fc


def reproduce(model, paper):
    scaled = paper.scenario("any_nitrogen")
    bloom_threshold(scaled, paper)
    outcomes(scaled, paper)
    seasons(scaled, paper)
    enrichment(scaled, paper)
    harvest(model, paper)
    blocking(scaled, paper)
    bohai(model, paper)


def reaching_bloom(model, name, low, high):
    """The value of a parameter at which the algae just reach the bloom level."""

    def excess(value):
        algae = fc.orbit(model.set({name: value})).fields["algae"]
        return algae["max"] - model.values["bloom_level"]

    return brentq(excess, low, high, xtol=1e-7)


def bloom_threshold(model, paper):
    p = model.values
    mu = named(xr.DataArray(np.linspace(0.2, 2, 46), dims="mu"), paper.words.name("mu"), "1/day")
    q = named(xr.DataArray(np.linspace(0.02, 0.15, 40), dims="q"), paper.words.name("q"), "mgN/mgC")
    quota = (mu * q / (mu - p["d"])).assign_coords(mu=mu, q=q)
    least = p["a"] * p["d"] * quota / (p["c"] - p["d"] * quota)
    threshold = named(
        quota * p["bloom_level"] + least, "total nitrogen that a bloom needs", "mgN/l"
    )
    paper.draw("fig1", "Fig. 1: the paper's closed form", [shades(threshold)], size=(5.6, 4.2))
    text = f"{number(threshold.min())} to {number(threshold.max())} over the plane drawn"
    holds = (threshold.diff("q") > 0).all()
    paper.claim("Fig. 1", "The bloom threshold varies widely, and rises with `q`", text, holds)

    cases = (
        ("constant light", paper.scenario("constant_light"), "0.1003"),
        ("seasons", model, "0.1010"),
    )
    for light, variant, printed in cases:
        found = reaching_bloom(variant, "T", 0.09, 0.11)
        claim = f"Under {light}, blooms need `T` above {printed}"
        paper.claim("Section 4", claim, number(found, 6), rounds_to(found, printed))


def outcomes(model, paper):
    runs = {
        T: fc.run(model.set(T=T), until=1095, every=3).to_xarray()["algae"]
        for T in (0.0001, 0.03, 0.11)
    }
    panels = [lines(algae, f"T = {T}") for T, algae in runs.items()]
    paper.draw("fig2", "Fig. 2: the three outcomes", panels)
    dying, level, cycling = (algae.sel(time=slice(730, None)) for algae in runs.values())
    holds = dying.max() < 1e-6 and trend(level) == "stays" != trend(cycling)
    text = f"third year: below {number(dying.max(), 1)} at `T` = 0.0001; {course(level)} at 0.03; "
    text += f"{number(cycling.min())} to {number(cycling.max())} at 0.11"
    paper.claim("Fig. 2", "Algae die out, settle or cycle", text, holds)


def seasons(model, paper):
    cycles = {
        T: fc.orbit(model.set(T=T), **paper.keep(f"fig3_T{T}")) for T in (0.03, 0.08, 0.11, 0.3)
    }
    data, p = {f"T = {T}": cycle.to_xarray() for T, cycle in cycles.items()}, model.values
    rich = data["T = 0.3"]
    light = p["K_mean"] - p["K_amp"] * np.cos(2 * np.pi * (rich["time"] - p["K_phase"]) / 365)
    quotas = {
        T: named(each["n"] / each["algae"], "N:C ratio of the algae", "mgN/mgC")
        for T, each in data.items()
    }
    panels = [
        lines(named(light, "capacity set by light", "mgC/l"), "(a)"),
        lines({T: each["algae"] for T, each in data.items()}, "(b)", level=p["bloom_level"]),
        lines({T: each["n"] for T, each in data.items()}, "(c)"),
        lines(quotas, "(d)"),
    ]
    paper.draw("fig3", "Fig. 3: the annual cycle", panels, across=2)

    def in_summer(where, claim, day):
        paper.claim(where, claim, f"near day {float(day):.0f}", 152 < day < 244)

    in_summer("Fig. 3a", "Light allows most algae in summer", light.idxmax())
    lows, highs = (
        [cycle.fields["algae"][key] for cycle in cycles.values()] for key in ("min", "max")
    )
    claim = "Steady at `T` = 0.03; at 0.08, 0.11 and 0.3, rising peaks over one minimum"
    holds = np.isclose(lows[0], highs[0]) and trend(lows[1:]) == "stays" and trend(highs) == "rises"
    paper.claim("Fig. 3b", claim, f"minima {listed(lows, 4)}; maxima {listed(highs, 4)}", holds)
    in_summer("Fig. 3c", "Algae hold most nitrogen in summer", rich["n"].idxmax())
    in_summer("Fig. 3d", "Their N:C ratio is lowest then", quotas["T = 0.3"].idxmin())


def extremes(data):
    low, high = (
        named(data[f"algae_mean_{end}"], "algal carbon", "mgC/l") for end in ("min", "max")
    )
    return {"annual maximum": high, "annual minimum": low}, named(
        high - low, "annual range", "mgC/l"
    )


def enrichment(model, paper):
    vary = {"T": paper.size((0.0025, 0.2, 80), (0.02, 0.2, 7))}
    ends, swing = extremes(fc.sweep(model, vary=vary, **paper.keep("fig4")).to_xarray())
    panels = [lines(ends, "(a)", level=model.values["bloom_level"]), lines(swing, "(b)")]
    paper.draw("fig4", "Fig. 4: the cycle against total nitrogen", panels)
    cycling, saturated = swing["T"][swing > 1e-4], swing["T"][swing > 0.999 * swing.max()]
    text = f"cycles from `T` = {number(cycling[0])}; a range of {number(swing.max(), 4)} "
    text += f"from {number(saturated[0])} (in steps of {number(swing['T'].diff('T')[0])})"
    fixed = trend(ends["annual minimum"].sel(T=cycling)) == "stays"
    claim = "Steady at low `T`, then a cycle with a fixed minimum and a maximum that saturates"
    paper.claim("Fig. 4", claim, text, swing[0] < 1e-4 and fixed and saturated.size > 1)


def harvest(model, paper):
    rates = paper.size((0, 0.5, 1, 1.5, 6), (0.5, 1.5))
    runs = {r: fc.run(model.set(delta=r), **paper.keep(f"fig5_delta{r}")) for r in rates}
    algae = {f"delta = {rate}": run.to_xarray()["algae"] for rate, run in runs.items()}
    panel = lines(algae, level=model.values["bloom_level"])
    paper.draw("fig5", "Fig. 5: a harvest in July and August", [panel], size=(7.6, 3.4))
    peaks = [each.sel(time=slice(365, 730)).max() for each in algae.values()]
    text = f"second-year peaks {listed(peaks)} at `delta` = {listed(rates)}"
    holds = min(peaks) > model.values["bloom_level"]
    paper.claim("Fig. 5", "Blooms return despite a summer harvest", text, holds)
    if paper.full:
        found = fc.threshold(model, invader="algae", vary="delta=5:8", **paper.keep("harvest"))
        text = f"algae die out above `delta` = {listed(found.values, 4)}"
        paper.claim("Fig. 5", "They do so at any rate of removal", text, not found.values)


def blocking(model, paper):
    shares = (0, 0.6, 0.7, 0.9)
    cycles = {sigma: fc.orbit(model.set(sigma=sigma)) for sigma in shares}
    algae = {f"sigma = {sigma}": cycle.to_xarray()["algae"] for sigma, cycle in cycles.items()}
    panel = lines(algae, level=model.values["bloom_level"])
    paper.draw("fig6", "Fig. 6: part of the nitrogen is blocked", [panel])
    enough = reaching_bloom(model, "sigma", 0.6, 0.7)
    text = f"blooms end at `sigma` = {number(enough, 4)}"
    paper.claim("Fig. 6", "Blocking 70% of the nitrogen ends the blooms", text, enough < 0.7)
    most = algae["sigma = 0.9"]
    text = f"algae {course(most)} all year at `sigma` = 0.9"
    paper.claim("Fig. 6", "Blocking more ends the cycle", text, trend(most) == "stays")


def bohai(model, paper):
    light = ["K_mean=1:3", "K_amp=0:0.95"]
    choices = {"light": ("1000*algae", light)}
    if paper.full:
        choices["light_phase"] = ("1000*algae", [*light, "K_phase=0:60"])
        choices["scale"] = ("scale*algae", ["scale=500:2000"])
        choices["scale_phase"] = ("scale*algae", ["scale=500:2000", "K_phase=0:60"])
    fits = {
        name: fc.fit(
            model, data="bohai_production", observe={"production": observed}, vary=vary,
            cycle=True, **paper.keep(f"fig7_{name}"),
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
    paper.claim("Fig. 7, Table 2", claim, text, error < 0.094)
