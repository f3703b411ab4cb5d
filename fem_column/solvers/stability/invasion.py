"""The growth rate of a population while it is rare."""

from dataclasses import dataclass, replace

from ...errors import InputError
from ...fem.system import State, System
from ...model.checks import check_model
from ...model.model import Model
from ...model.populations import invader_with_parts
from ..core.absence import absent_from
from ..core.eigen.spectrum import groups_of
from ..core.settings import Settings
from ..periodic.floquet import floquet_exponent
from ..periodic.orbit import Cycle, forced_cycle
from ..steady.warm_start import WarmStarter


@dataclass(frozen=True)
class Invasion:
    rate: float
    system: System
    resident: State
    shape: State  # of the invader
    error: float
    warnings: list[str]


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
        return Invasion(found.rate, root.system, root.u, found.shape, steady.error, warnings)

    def _on_cycle(self, cycle: Cycle) -> Invasion:
        system, u = cycle.system, cycle.u
        group = next(g for g in groups_of(system, u, absent_from(system, u)) if self.name in g)
        rate, shape = floquet_exponent(system, u, cycle.period, group, self.settings.rtol)
        return Invasion(rate, system, u, shape, cycle.error, cycle.warnings)
