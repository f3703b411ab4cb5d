"""The growth rate of a population while it is rare."""

import math
from dataclasses import dataclass, replace

from ...errors import InputError, SolveError
from ...fem.adapt.indicator import error_indicator, refined
from ...fem.adapt.switches import has_pulse_between
from ...fem.system import State, System
from ...fem.transfer import moved
from ...model.checks import check_model
from ...model.model import Model
from ...model.populations import invader_with_parts
from ..core.absence import absent_from
from ..core.eigen.spectrum import groups_of
from ..core.error_control import Resolution, Trial, cure, mesh_in_words, until_accurate
from ..core.estimates import Companion
from ..core.settings import Settings
from ..core.start import transferred
from ..core.timescales import timescales_of
from ..core.tolerances import CYCLE, INVASION_STEPS
from ..periodic.floquet import floquet_exponent
from ..periodic.orbit import Cycle, forced_cycle
from ..periodic.period_map import PeriodMap, gap_for
from ..steady.warm_start import WarmStarter


@dataclass(frozen=True)
class Invasion:
    rate: float
    system: System
    resident: State
    shape: State  # of the invader
    error: float
    warnings: list[str]
    error_of_rate: float  # absolute

    def has_pulse_toward(self, other: "Invasion") -> bool:
        theirs = other.resident
        if other.system is not self.system:
            theirs = moved(other.system, theirs, self.system)
        return has_pulse_between(self.system, self.resident, theirs)


class Invader:
    def __init__(self, model: Model, name: str, settings: Settings) -> None:
        if any(field.signed and field.name == name for field in model.fields):
            raise InputError(
                f"{model.source}: --invader: {name} is signed, so it is no population. "
                "The eigenvalues of `steady` give its growth."
            )
        self.name = name
        self.settings = replace(settings, excluded=invader_with_parts(model, name))
        self._tracker = WarmStarter(self.settings)

    def at(self, model: Model) -> Invasion:
        if model.forced:
            check_model(model, ignored=self.settings.excluded)
            return self._on_cycle(forced_cycle(model, self.settings, with_multipliers=False))
        steady = self._tracker.at(model)
        root, warnings = steady.root, [w for w in steady.warnings if "eigenvalue is zero" not in w]
        found = next(each for each in root.spectrum.invasions if self.name in each.group)
        if not root.attracts:
            warnings.append(
                f"The steady state without {self.name} is unstable, so the residents may cycle "
                "instead. The growth rate is that at the steady state."
            )
        return Invasion(
            found.rate,
            root.system,
            root.u,
            found.shape,
            steady.error,
            warnings,
            steady.error_of_rates,
        )

    def _on_cycle(self, cycle: Cycle) -> Invasion:
        system, u, period = cycle.system, cycle.u, cycle.period
        group = next(g for g in groups_of(system, u, absent_from(system, u)) if self.name in g)
        rtol = self.settings.rtol or INVASION_STEPS[len(system.space.position)]

        def solve(trial: Trial[Invasion]) -> tuple[Invasion, Resolution | None]:
            assert trial.rtol is not None
            here, resident = system, u
            if known := trial.previous:
                here = system if trial.layout is system.space.layout else system.on(trial.layout)
                resident = _cycle_on(here, known.system, known.resident, period, trial.rtol)
            rate, shape = floquet_exponent(here, resident, period, group, trial.rtol)
            if rate == -math.inf:
                return Invasion(rate, here, resident, shape, cycle.error, cycle.warnings, 0.0), None
            other, tighter = Companion(here).system, trial.rtol / 4
            theirs = _cycle_on(other, here, resident, period, tighter)
            gap = abs(rate - floquet_exponent(other, theirs, period, group, tighter)[0])
            # A rate near zero is held to a share of the growth that is usual within a period.
            usual = max(abs(rate), 1e-2 * timescales_of(here, resident).typical, 1e-2 / period)
            error = gap / usual
            advice = cure(here, error / CYCLE)
            doubt = f"The estimated error of the growth rate is {error:.1e}. {advice}"
            warnings = cycle.warnings + ([doubt] if error > CYCLE else [])
            found = Invasion(rate, here, resident, shape, max(error, cycle.error), warnings, gap)
            if error <= CYCLE / 3:
                return found, None
            rough = error_indicator(here, shape) | error_indicator(here, resident)
            finer = (
                refined(here, rough, 10 * error / CYCLE, 1.2)
                if rough.worst > error / 1000
                else None
            )
            return found, Resolution(finer or trial.layout, self.settings.rtol or trial.rtol / 8)

        return until_accurate(Resolution(system.space.layout, rtol), solve, trials=3)


def _cycle_on(system: System, source: System, u: State, period: float, rtol: float) -> State:
    """The residents' cycle solved again. One period would leave most of its error in slow pools."""
    guess = u if system is source else transferred(source, u, system)
    found = PeriodMap(system, period, rtol).solve(guess, gap_for(rough=False), distrust=True)
    if found is None:
        raise SolveError(
            f"{system.model.source}: the cycle of the residents was not found again on "
            f"{mesh_in_words(system)}, so the growth rate is unchecked. Look at it with `orbit`."
        )
    return found.u
