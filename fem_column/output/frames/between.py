"""What a run does between its frames. It is not checked, and serves only the figures."""

import numpy as np

from ...arrays import FloatArray
from ...fem.output_nodes import OutputNodes
from ...fem.system import State
from ...fem.transfer import shown
from ..data import Data, of_elapsed_time
from .writer import variables_of

# Between these shares of a column's run, its states are kept at growing times.
_FIRST, _LAST, _GROWTH = 2e-4, 0.1, 1.1
_MOST_MEANS = 20_000


class BetweenFrames:
    def __init__(self, nodes: OutputNodes) -> None:
        self._nodes, self._due = nodes, 0.0
        self._means: dict[float, FloatArray] = {}
        self._states: dict[float, FloatArray] = {}

    def add(self, t: float, u: State, times: FloatArray) -> None:
        """`times` are those of the frames."""
        system, end = self._nodes.system, float(times[-1])
        self._means[t] = system.means(u, t)[: system.fields]
        is_sparse = system.model.domain.kind == "column" and times[1] > 5 * _FIRST * end
        if is_sparse and max(self._due, _FIRST * end) <= t < _LAST * end:
            self._states[t], self._due = shown(self._nodes, t, u), _GROWTH * t

    def as_data(self) -> Data | None:
        """Each kind is one array, so that none of it is taken for a checked result."""
        if not self._means:
            return None
        model, data = self._nodes.system.model, Data({})
        clock, times = of_elapsed_time(model.time.unit), [*self._means]
        times = times[:: 1 + len(times) // _MOST_MEANS]
        means = np.array([self._means[t] for t in times]).T
        dims = "field", data.add("step", None, times, **clock)
        data.add("means", dims, means, role="step_means", rows=" ".join(model.names))
        if self._states:
            own = np.stack([*self._states.values()], axis=1)
            states = np.concatenate(self._nodes.comm.allgather(own), axis=2).astype(np.float32)
            early = data.add("early", None, [*self._states], **clock)
            rows = " ".join(variables_of(model))
            data.add("states", ("row", early, "node"), states, role="early", rows=rows)
        return data
