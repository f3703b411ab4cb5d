"""From initial data to the travelling band that belongs to them.

One period is integrated, roughly and in a frame that follows the pattern, until Newton's method
finds a band close by that attracts within the period. Failing that, it is one that does not.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ....arrays import FloatArray
from ....errors import SolveError
from ....fem.adapt.first_mesh import first_layout
from ....fem.adapt.indicator import error_indicator, refined
from ....fem.system import State, System
from ....model.model import Model
from ....model.ranges import Range
from ...core.error_control import Resolution, Trial, until_accurate
from ...core.positivity import undershoot
from ...core.settings import Settings
from ...core.start import start_of
from ...core.timescales import timescales_of
from ...transient.integrator import Integrator
from .band import Band, Trains
from .corrector import corrected, implicit_step
from .frame import Frame, free_axes, may_be_straight
from .stability.domain import stability_of
from .symmetry import Pattern, pattern_of
from .uniform import fastest_count, rippled, uniform_state

_PURE, _NEARLY_PURE = 0.99, 0.9  # of the variance: in initial data, and in a run
_CHANGE = 0.1  # of each field's size in a step, and thrice that of the pattern's amplitude
_MOST_STEPS, _STRIDE = 300, 4
_ROUGH = 2e-3  # the error indicator that a rough run may have in a column
_FADED = 1e-5
_RUN_STEPS = 4000


@dataclass(frozen=True)
class Start:
    """The initial data on the whole domain, at these shares of the parameters."""

    model: Model
    spans: tuple[Range, ...]
    shares: FloatArray
    settings: Settings
    home: System
    u: State  # without noise
    notes: list[str]

    @property
    def axes(self) -> tuple[str, ...]:
        return free_axes(self.model)

    def trains(self, frame: Frame) -> Trains:
        usual = self.home.scales(self.u)[: self.home.fields]
        return Trains(frame, self.spans, self.home, self.settings, usual)

    def straight(self, axis: str, count: int) -> Trains:
        """As straight as the model allows."""
        model = self.model
        return self.trains(Frame(model, {axis: count}, (axis,), may_be_straight(model, axis)))


def start_at(model: Model, spans: tuple[Range, ...], settings: Settings) -> Start:
    """At the model's own values, or the nearest that are in the ranges."""
    ordinary = model.at({span.name: span.ordinary for span in spans})  # no term is switched off
    free_axes(ordinary)
    values = {s.name: float(np.clip(model.values[s.name], s.low, s.high)) for s in spans}
    shares = np.array([span.share(values[span.name], span.wide) for span in spans])
    home = settings.system(model.at(values), first_layout(model.at(values)))
    return Start(ordinary, spans, shares, settings, home, *start_of(home, settings, noise=False))


@dataclass(frozen=True)
class Found:
    band: Band | None
    message: str  # how it was chosen, or why there is none
    frame: Frame | None = None  # in which it was looked for


def own_band(start: Start) -> Found:
    pattern = pattern_of(start.model, start.home, start.u, 1 - _PURE)
    if pattern is None:
        return _from_uniform(start)
    return _from_pattern(start, pattern) if pattern.purity > _PURE else _from_run(start)


def _from_pattern(start: Start, pattern: Pattern, run: Integrator | None = None) -> Found:
    whole, u = (run.system, run.u) if run else (start.home, start.u)
    frame, trains = pattern.frame, start.trains(pattern.frame)
    system = trains.tune(trains.mesh(frame.period_layout(whole.space.layout)), start.shares)
    speeds = np.zeros(len(frame.axes))
    guess = Band(trains, system, frame.folded(whole, u, system), speeds, start.shares)
    return replace(_settled(guess), frame=frame)


def _from_uniform(start: Start) -> Found:
    """Noise would only choose among the waves at random, so the fastest is taken."""
    states = filter(None, (uniform_state(start.straight(a, 1), start.shares) for a in start.axes))
    uniform = max(states, key=lambda u: round(fastest_count(u)[1] / u.rate, 9), default=None)
    if uniform and fastest_count(uniform)[1] > 1e-8 * uniform.rate:
        count, axis = fastest_count(uniform)[0], uniform.trains.frame.axis
        trains = start.straight(axis, count)
        found = _settled(rippled(uniform, trains, 0.03)[0])
        message = (
            f"The initial data have no pattern, so the bands are those of the fastest-growing "
            f"wave, {count} along {axis}. For another count, start with a cosine."
        )
        return Found(found.band, message if found.band else found.message, trains.frame)
    if start.model.noisy and (found := _from_run(start)).band:
        return found
    return Found(
        None,
        "the initial data have no pattern, and no small wave grows on their uniform state. Bands "
        "may exist all the same: start from a strong cosine, or follow them from their onset with "
        "`continue --travelling`.",
    )


def _from_run(start: Start) -> Found:
    """Irregular data are integrated on the whole domain, until one wavelength has won."""
    model, home = start.model, start.home

    def patterns(system: System) -> Iterator[tuple[Pattern | None, Integrator]]:
        u = start_of(system, start.settings)[0]
        span = 10 / timescales_of(system, u).typical
        run = Integrator(system, rtol=1e-4, horizon=1e3 * span)
        run.start(0.0, u)
        while run.steps < _RUN_STEPS and run.t < run.horizon:
            run.advance(max(span, 1.5 * run.t), lambda run: run.steps >= _RUN_STEPS)
            yield pattern_of(model, system, run.u, 1 - _NEARLY_PURE), run

    def attempt(trial: Trial[Found]) -> tuple[Found, None]:
        earlier = None
        for pattern, run in patterns(home.on(trial.layout) if trial.number else home):
            if pattern is None:
                return Found(None, f"the pattern has faded by t = {run.t:.3g}."), None
            if pattern.purity > _NEARLY_PURE and pattern.frame.copies == earlier:
                break
            earlier = pattern.frame.copies
        assert pattern is not None
        found = _from_pattern(start, pattern, run)
        if found.band and pattern.purity <= _NEARLY_PURE:
            message = (
                f"At t = {run.t:.3g} a run was still irregular. These are the bands of its "
                f"strongest wavelength, which then had {pattern.purity:.0%} of the variance."
            )
            found = replace(found, message=message)
        return found, None

    return until_accurate(Resolution(home.space.layout), attempt)


def _settled(first: Band) -> Found:
    unstable = None
    if band := _nearby(first, 0.03):
        return Found(band, "")
    band, duration, peak, ending = first, 0.02 / first.rate, first.amplitude, "kept changing"
    for count in range(1, _MOST_STEPS):
        try:
            band, duration = _advanced(band, duration)
        except SolveError as error:
            ending = str(error)
            break
        peak = max(peak, band.amplitude)
        if band.amplitude < _FADED * peak or _has_died(band, first):
            ending = "faded"
            break
        if count % _STRIDE == 0 and (root := _nearby(band, 0.15)):
            if stability_of(root).of_period.leading < 1e-8 * root.rate:
                return Found(root, "")
            unstable = root
            if duration * root.rate > 1e3:  # such long steps damp even what grows
                break
    if root := unstable or _nearby(first, 1.0) or _nearby(band, 1.0):
        return Found(root, "")
    frame = first.trains.frame
    return Found(
        None,
        f"the pattern of {frame.count} along {frame.axis} {ending}, and no band lies near its "
        "start. Use `run` to see what the model does, start from another cosine, or follow the "
        "bands from their onset with `continue --travelling`.",
    )


def _has_died(band: Band, first: Band) -> bool:
    ripples = band.mesh.amplitudes(band.ripple) / first.sizes
    return bool(ripples.max() < _FADED * min(first.amplitude, 1e-2))


def _advanced(band: Band, duration: float) -> tuple[Band, float]:
    """One step on, and the length of the next."""
    while duration * band.rate > 1e-10:
        if (after := implicit_step(band, duration)) is None:
            duration /= 4
            continue
        system, sizes = after.system, np.maximum(band.sizes, after.sizes)
        rough = error_indicator(system, after.u, sizes=sizes)
        limit = _ROUGH * 10 ** (len(system.space.position) - 1)
        if rough.worst > limit and (layout := refined(system, rough, 10)):
            band = band.on(layout)
            continue
        change = max(
            *(system.amplitudes(after.u - band.u) / sizes)[: system.fields],
            abs(np.log(after.amplitude / band.amplitude + 1e-300)) / 3,
        )
        if change < 2 * _CHANGE and undershoot(system, after.u, sizes).max() < 0.02:
            return after, duration * min(_CHANGE / (change + 1e-300), 3)
        duration /= 3
    raise SolveError("could not be followed in time")


def _nearby(guess: Band, within: float) -> Band | None:
    """A band no further than this share of the guess's amplitude. That rules out uniform states."""
    moving = implicit_step(guess, 1e-6 / guess.rate) if not guess.speeds.any() else None
    guess = replace(guess, speeds=moving.speeds) if moving else guess
    patient = within >= 1
    root = corrected(guess.held(), iterations=40 if patient else 10, grace=20 if patient else 2)
    if root is None or not root.amplitude > 0.05 * guess.amplitude:
        return None
    way = guess.towards(root)
    is_near = patient or guess.inner(way, way) < (within * guess.amplitude) ** 2
    return root if is_near and undershoot(root.system, root.u, root.sizes).max() < 0.02 else None
