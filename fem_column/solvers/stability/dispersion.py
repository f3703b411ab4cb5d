"""Growth and speed of small waves exp(lambda t + i k.x) on a uniform steady state."""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import ComplexArray, FloatArray
from ...errors import InputError
from ...model.checks import sample
from ...model.derivative import derivative
from ...model.expression import evaluate
from ...model.model import OPEN_SKY, Model
from ..core.settings import Settings
from ..steady.accuracy import require_autonomous
from ..steady.warm_start import cold_start


@dataclass(frozen=True)
class Wave:
    wavenumber: float
    growth_rate: float
    phase_speed: float  # along the wave vector
    angle: float  # of the wave vector from straight down, toward x, in degrees


@dataclass(frozen=True)
class Relation:
    """lambda is an eigenvalue of J - k.D.k - i k.V."""

    state: dict[str, float]
    jacobian: FloatArray
    diffusion: dict[str, FloatArray]
    velocity: dict[str, FloatArray]  # the derivative of each field's flux by each field
    error_of_state: float

    def error(self, wave: Wave) -> float:
        """Of its growth against the fastest reaction, by a second solve with the transpose."""
        turned = {axis: v.T for axis, v in self.velocity.items()}
        second = replace(self, jacobian=self.jacobian.T, velocity=turned)
        gap = abs(second.wave(wave.wavenumber, wave.angle).growth_rate - wave.growth_rate)
        return max(self.error_of_state, gap / (float(np.abs(self.jacobian).max()) or 1.0))

    def leading(self, wavenumbers: FloatArray, angle: float = 0.0) -> ComplexArray:
        share = {"z": np.cos(np.radians(angle)), "x": np.sin(np.radians(angle))}
        spread = sum(np.diag(d) * share[axis] ** 2 for axis, d in self.diffusion.items())
        carry = sum(v * share[axis] for axis, v in self.velocity.items())
        k = np.reshape(wavenumbers, (-1, 1, 1))
        values = np.linalg.eigvals(self.jacobian - k * k * spread - 1j * k * carry).astype(complex)
        # Of a pair that grows alike, report the one that travels forward.
        rank = values.real - 1e-13 * values.imag
        return np.take_along_axis(values, rank.argmax(axis=1)[:, None], axis=1)[:, 0]

    def wavenumbers(self) -> FloatArray:
        """Wide enough for every balance of reaction with diffusion or with flow."""
        rates = np.abs([*np.linalg.eigvals(self.jacobian), *np.diag(self.jacobian)])
        rates = rates[rates > 1e-9 * rates.max()] if rates.any() else np.ones(1)
        spread, carry = (
            np.abs(np.concatenate([p.ravel() for p in part.values()]))
            for part in (self.diffusion, self.velocity)
        )
        scales = [
            *np.sqrt(np.outer(rates, 1 / spread[spread > 0])).ravel(),
            *np.outer(rates, 1 / carry[carry > 0]).ravel(),
        ]
        low, high = min(scales) / 300, max(scales) * 30
        return np.geomspace(low, high, int(min(60 * np.log10(high / low), 900)))

    def peak(self, angle: float) -> Wave | None:
        """The highest local maximum of growth at a wavenumber above zero."""
        from scipy.optimize import minimize_scalar

        k = self.wavenumbers()
        growth = self.leading(k, angle).real
        noise = 1e-12 * np.abs(self.jacobian).max()
        tops = (
            np.flatnonzero((growth[1:-1] >= growth[2:]) & (growth[1:-1] > growth[:-2] + noise)) + 1
        )
        found = [float(k[-1])] if growth[-1] > growth[-2] + noise else []  # no diffusion stops it
        for top in tops[np.argsort(-growth[tops])][:3]:
            best = minimize_scalar(
                lambda trial: -self.leading(trial, angle)[0].real,
                bounds=(k[top - 1], k[top + 1]),
                method="bounded",
                options={"xatol": 1e-10 * k[top]},
            )
            found.append(float(best.x))
        return max(
            (self.wave(each, angle) for each in found), key=lambda w: w.growth_rate, default=None
        )

    def wave(self, wavenumber: float, angle: float) -> Wave:
        value = self.leading(np.array(wavenumber), angle)[0]
        return Wave(
            wavenumber,
            float(value.real),
            float(-value.imag / wavenumber) + 0.0 if wavenumber else 0.0,
            angle,
        )

    def margin(self) -> float:
        """Positive if some wave of finite length grows, and continuous where that changes."""
        wave = self.fastest(uniform_too=False)
        # A conserved total has growth 0 at k = 0, which is no onset.
        return (
            wave.growth_rate
            if wave.wavenumber
            else -max(abs(wave.growth_rate), 1e-3 * np.abs(self.jacobian).max())
        )

    def reach(self, wave: Wave) -> float:
        """The wavenumber up to which there is something to see."""
        k = self.wavenumbers()
        if not wave.wavenumber:
            return float(np.sqrt(k[0] * k[-1]) * 10)
        growing = k[self.leading(k, wave.angle).real > 0]
        return float(
            max(2.5 * wave.wavenumber, 1.3 * min(growing.max(initial=0), 10 * wave.wavenumber))
        )

    def fastest(self, uniform_too: bool = True) -> Wave:
        """Over all directions. Without `uniform_too`, k = 0 counts only if no peak does."""
        from scipy.optimize import minimize_scalar

        def growth(wave: Wave | None) -> float:
            return -np.inf if wave is None else wave.growth_rate

        best = self.peak(0.0)
        alike = "x" not in self.velocity or (
            not self.velocity["x"].any()
            and np.array_equal(self.diffusion["x"], self.diffusion["z"])
        )
        if not alike:
            margin = 1e-10 * np.abs(self.jacobian).max()
            for wave in map(
                self.peak, (90.0, 15.0, 30.0, 45.0, 60.0, 75.0, -15.0, -30.0, -45.0, -60.0, -75.0)
            ):
                best = wave if growth(wave) > growth(best) + margin else best
            if best is not None:
                turned = minimize_scalar(
                    lambda angle: -max(growth(self.peak(angle)), -1e100),
                    bounds=(best.angle - 15, best.angle + 15),
                    method="bounded",
                )
                best = (
                    self.peak(float(turned.x)) if -turned.fun > best.growth_rate + margin else best
                )
        flat = self.wave(0.0, 0.0)
        return (
            flat if best is None or (uniform_too and flat.growth_rate > best.growth_rate) else best
        )


def uniform_model(model: Model) -> Model:
    """The reactions by themselves, once it is clear that the model has a uniform state."""
    source = model.source
    if not model.domain.axes:
        raise InputError(
            f"{source}: a mixed layer has no room for waves. "
            'Set domain.kind = "column" and give the fields transport.'
        )
    require_autonomous(model, "steady state for waves to grow on")
    depths = set(model.unknowns[len(model.fields) :])
    for field in model.fields:
        parts = {
            "reaction": field.reaction,
            "sinking": field.velocity["z"],
            "drift": field.velocity.get("x"),
        }
        for key, part in [*parts.items(), *(("diffusion", d) for d in field.diffusion.values())]:
            part = part and model.simplified(part)
            lit = part is not None and any(part.has(depth) for depth in depths)
            if lit or (part is not None and part.uses("position")):
                raise InputError(
                    f"{source}: fields.{field.name}.{key}: depends on "
                    + ("light, which fades with depth" if lit else "position")
                    + ", so there is no uniform state and no dispersion relation. "
                    "Use `steady` for the stability of the actual profile."
                )
    if all(
        model.simplified(p).value == 0
        for f in model.fields
        for p in (*f.diffusion.values(), *f.velocity.values())
    ):
        raise InputError(
            f"{source}: no field has diffusion, sinking or drift, so all waves grow alike. "
            "Add transport."
        )
    # A mixed layer has no x. The middle of the slice stands in for it.
    levels = {
        f"fields.{field.name}.initial": f"equilibrium({guess})"
        if field.initial.uses("equilibrium")
        else guess
        for field in model.fields
        if field.initial.uses("position")
        for guess in [float(np.mean(sample(model, seed=None)[field.name]))]
    }
    return model.set({"domain.kind": "mixed", **levels})


def relation_of(model: Model, mixed: Model, settings: Settings) -> Relation:
    """`mixed` is the `uniform_model`, at any parameter values."""
    steady = cold_start(mixed.at(model.values), settings)
    root = steady.root
    state = dict(zip(model.names, root.u[:, 0].tolist(), strict=True))
    place = (
        model.values
        | state
        | {"t": 0.0, "x": 0.0, "z": 0.0, OPEN_SKY.value: 1.0}
        | {tau.value: 0.0 for tau in model.unknowns[len(state) :]}
    )
    fields = model.fields
    return Relation(
        state,
        root.system.reaction_jacobians(0.0, root.u)[0],
        {
            a: np.array([evaluate(f.diffusion[a], place) for f in fields], float)
            for a in model.domain.axes
        },
        {
            a: np.array(
                [
                    [
                        evaluate(derivative(f.velocity[a] * f.symbol, g.symbol), place)
                        for g in fields
                    ]
                    for f in fields
                ],
                float,
            )
            for a in model.domain.axes
        },
        steady.error,
    )
