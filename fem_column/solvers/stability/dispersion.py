"""Growth and speed of small waves exp(lambda t + i k.x) on a uniform steady state."""

from dataclasses import dataclass

import numpy as np

from ...arrays import ComplexArray, FloatArray
from ...errors import InputError
from ...model.checks import sample
from ...model.derivative import derivative
from ...model.expression import ZERO, Expr, Z, evaluate
from ...model.model import OPEN_SKY, WHOLE, Model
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
    """lambda is an eigenvalue of J - k.D.k - i k.V. Means and pools follow only k = 0."""

    state: dict[str, float]
    jacobian: FloatArray
    diffusion: dict[str, FloatArray]  # less the derivative of each flux by each slope, by two axes
    velocity: dict[str, FloatArray]  # the derivative of each field's flux by each field
    uniform: FloatArray  # the Jacobian for k = 0
    error_of_state: float

    def error(self, wave: Wave) -> float:
        """Of its growth against the fastest reaction, by a second solve with the transpose."""
        spread, carry = ({a: m.T for a, m in p.items()} for p in (self.diffusion, self.velocity))
        second = Relation(self.state, self.jacobian.T, spread, carry, self.uniform.T, 0.0)
        gap = abs(second.wave(wave.wavenumber, wave.angle).growth_rate - wave.growth_rate)
        return max(self.error_of_state, gap / (float(np.abs(self.jacobian).max()) or 1.0))

    def leading(self, wavenumbers: FloatArray, angle: float = 0.0) -> ComplexArray:
        share = {"z": np.cos(np.radians(angle)), "x": np.sin(np.radians(angle))}
        spread = sum(d * share[axes[0]] * share[axes[1]] for axes, d in self.diffusion.items())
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
        if not wavenumber:
            value = np.linalg.eigvals(self.uniform).real.max()
        return Wave(
            wavenumber,
            float(value.real),
            float(-value.imag / wavenumber) + 0.0 if wavenumber else 0.0,
            angle,
        )

    def margin(self, fastest: Wave | None = None) -> float:
        """Positive if some wave of finite length grows, and continuous where that changes."""
        wave = fastest or self.fastest(uniform_too=False)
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
        growth = self.leading(k, wave.angle).real
        last = float(k[growth > 0].max(initial=0))
        if growth[-1] > 0:  # no diffusion ends it
            last = min(last, 10 * wave.wavenumber)
        return float(max(2.5 * wave.wavenumber, 1.3 * last))

    def fastest(self, uniform_too: bool = True) -> Wave:
        """Over all directions. Without `uniform_too`, k = 0 counts only if no peak does."""
        from scipy.optimize import minimize_scalar

        def growth(wave: Wave | None) -> float:
            return -np.inf if wave is None else wave.growth_rate

        best = self.peak(0.0)
        alike = "x" not in self.velocity or (
            not self.velocity["x"].any()
            and np.array_equal(self.diffusion["xx"], self.diffusion["zz"])
            and not (self.diffusion["xz"] + self.diffusion["zx"]).any()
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
    _require_no_place(model)
    depths = set(model.optical_depths)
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
                    f"{source}: {field.key}.{key}: depends on "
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
        f"{field.key}.initial": f"equilibrium({guess})"
        if field.initial.uses("equilibrium")
        else guess
        for field in model.fields
        if field.initial.uses("position")
        for guess in [float(np.mean(sample(model, seed=None)[field.name]))]
    }
    return model.as_mixed(levels)


def _require_no_place(model: Model) -> None:
    used = [each.function for each in model.auxiliaries]
    local = [f"{function}()" for function in used if function in ("above", "below", "at")]
    local += [pool.key for pool in model.pools if pool.on != WHOLE]
    local += ["domain.area"] if model.domain.area and model.domain.area.has(Z) else []
    operands = [model.simplified(each.operand) for each in model.auxiliaries]
    if any(part.uses("position") or any(map(part.has, model.optical_depths)) for part in operands):
        local.append("an integral of light or of position")
    if local:
        raise InputError(
            f"{model.source}: {local[0]}: makes one place differ from another, so there is no "
            "uniform state and no dispersion relation. Use `steady` for the stability of the "
            "actual profile."
        )


def relation_of(model: Model, mixed: Model, settings: Settings) -> Relation:
    """`mixed` is the `uniform_model`, at any parameter values."""
    steady = cold_start(mixed.at(model.values), settings)
    root = steady.root
    state = dict(zip(model.names, root.u[:, 0].tolist(), strict=True))
    place = model.values | state | {"t": 0.0, "x": 0.0, "z": 0.0, OPEN_SKY.value: 1.0}
    place |= {tau.value: 0.0 for tau in model.optical_depths}
    volume = np.prod([model.length(axis) for axis in model.domain.axes])
    volume *= model.number(model.domain.area) if model.domain.area else 1
    for each in model.auxiliaries:
        value = evaluate(each.operand, place)
        place[each.symbol.value] = (
            0.0 if each.is_slope else value * volume ** (each.kind == "integral")
        )
    fields, axes = [field for field in model.fields if not field.on], model.domain.axes
    slopes = {
        (each.kind[-1], each.operand): each.symbol for each in model.auxiliaries if each.is_slope
    }

    def matrix(rows: list[Expr], columns: list[Expr | None]) -> FloatArray:
        entries = [[derivative(row, by) if by else ZERO for by in columns] for row in rows]
        return np.array([[evaluate(entry, place) for entry in row] for row in entries], float)

    own: list[Expr | None] = [field.symbol for field in fields]
    carried = {a: [field.velocity[a] * field.symbol for field in fields] for a in axes}
    diffusion = {
        a + b: np.diag([evaluate(field.diffusion[a], place) * (a == b) for field in fields])
        - matrix(carried[a], [slopes.get((b, field.symbol)) for field in fields])
        for a in axes
        for b in axes
    }
    uniform = root.system.reaction_jacobians(0.0, root.u)[0]
    jacobian = uniform if model.is_local else matrix([field.reaction for field in fields], own)
    velocity = {axis: matrix(carried[axis], own) for axis in axes}
    return Relation(state, jacobian, diffusion, velocity, uniform, steady.error)
