"""The long-run outcome at many parameter sets.

Cases are cut into fixed runs of neighbours, so results do not depend on the ranks. Within a run,
Newton's method goes from one case to the next. Its last case is also solved afresh, as `steady`
would. If the two differ there are several attractors, and the run is halved until they agree.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import FloatArray
from ..errors import InputError, SolveError
from ..model.model import Model
from ..model.populations import populations
from ..solvers.batch import batch_of
from ..solvers.settings import Settings
from ..solvers.steady import Steady
from ..solvers.tracking import warm
from .cases import Case, afresh, agree, describe, regime
from .pool import Poll
from .team import Team


@dataclass(frozen=True)
class Survey:
    model: Model
    names: list[str]
    points: FloatArray  # a row for each case, with neighbours next to each other
    settings: Settings
    from_initial: bool = False
    profiles: bool = False

    def cases(self, team: Team, label: str) -> list[Case]:
        count = len(self.points)
        if self._in_time:
            length = 1
        elif self.model.domain.axes:
            length = int(np.clip(count // 4, 8, 50))
        else:
            length = 1250
        runs = [range(first, min(first + length, count)) for first in range(0, count, length)]
        keys = [f"{label} {run.start}" for run in runs]
        return [
            case
            for part in team.map(keys, lambda k, poll: self._solve(runs[k], poll))
            for case in part
        ]

    @property
    def _in_time(self) -> bool:
        return self.from_initial or self._model_at(len(self.points) // 2).forced

    def _model_at(self, index: int) -> Model:
        return self.model.at(dict(zip(self.names, self.points[index].tolist(), strict=True)))

    def _afresh(self, index: int, poll: Poll) -> tuple[Case, Steady | None]:
        poll()
        return afresh(self._model_at(index), self.settings, self.from_initial, self.profiles)

    def _solve(self, run: range, poll: Poll) -> list[Case]:
        found = self._batch(run, poll) if len(run) > 8 and not self.model.domain.axes else {}
        rest = [index for index in run if index not in found]
        for first in range(0, len(rest), 50):
            found |= self._chain(rest[first : first + 50], poll)
        return [found[index] for index in run]

    def _chain(self, indices: list[int], poll: Poll) -> dict[int, Case]:
        found, last, warmed = {}, None, False
        for index in indices:
            poll()
            try:
                last = last and warm(last, self._model_at(index), self.settings)
            except (InputError, SolveError):  # solved afresh, it gives the message that counts
                last = None
            if last is None and warmed:
                break
            warmed = last is not None
            found[index], last = (
                (describe(last, self.profiles), last) if last else self._afresh(index, poll)
            )
        done, rest = list(found), indices[len(found) :]
        if warmed and not agree(found[done[-1]], self._afresh(done[-1], poll)[0]):
            middle = len(done) // 2
            found = self._chain(done[:middle], poll) | self._chain(done[middle:], poll)
        return found | (self._chain(rest, poll) if rest else {})

    def _batch(self, run: range, poll: Poll) -> dict[int, Case]:
        """The cases that the fast path vouches for, if it agrees with `steady` where both were tried."""
        checks = {
            index: self._afresh(index, poll)
            for index in (run[len(run) // 3], run[-1 - len(run) // 8])
        }
        known = next((steady for _, steady in checks.values() if steady), None)
        values = dict(zip(self.names, self.points[run.start : run.stop].T, strict=True))
        switched = [
            name for name in self.names if known and known.root.system.model.values[name] == 0
        ]
        batch = batch_of(known, values) if known and not switched else None
        if known is None or batch is None:
            return {}
        names, living, found = self.model.names, populations(known.root.system.model), {}
        rows = zip(
            run, batch.states.tolist(), batch.leading.tolist(), batch.settled.tolist(), strict=True
        )
        for index, state, leading, settled in rows:
            if settled:
                fields = {
                    n: {"mean": v, "std": 0.0, "min": v, "max": v}
                    for n, v in zip(names, state, strict=True)
                }
                persisting = [name for name in living if fields[name]["mean"]]
                found[index] = {
                    "regime": regime(persisting, "steady"), "persisting": persisting, "behaviour": "steady",
                    "error_estimate": 0.0, "warnings": [], "stable": True,
                    "eigenvalue": [leading.real, leading.imag], "fields": fields,
                }  # fmt: skip
        return (
            found
            if all(agree(case, found[i]) for i, (case, _) in checks.items() if i in found)
            else {}
        )
