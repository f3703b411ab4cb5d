"""The answer to a question."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError
from .data import BETWEEN, Data

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure


def _open(path: Path, group: str | None = None) -> xarray.Dataset:
    import xarray

    options: dict[str, Any] = {"engine": "h5netcdf", "decode_timedelta": False, "cache": False}
    options["group"] = group
    try:
        return xarray.open_dataset(path, **options)
    except OSError:
        # Some file systems have no locks. This is not the first try because HDF5 will not have
        # a file open both with and without them, and the user may open it too.
        return xarray.open_dataset(path, **options, driver_kwds={"locking": False})


class Result:
    """`summary` is what summary.json holds. Its keys are attributes too: `result.stable`.

    As attributes, `eigenvalues` and `multipliers` are complex arrays.
    """

    def __init__(self, summary: dict[str, Any], data: Data | None, folder: Path | None) -> None:
        self.summary, self.folder, self._data = summary, folder, data

    def __getattr__(self, key: str) -> Any:
        summary = self.__dict__.get("summary", {})
        if key not in summary:
            raise AttributeError(f"This result has no '{key}'. It has: {', '.join(summary)}.")
        if key in ("eigenvalues", "multipliers"):
            return np.array([complex(*pair) for pair in summary[key]], complex)
        return summary[key]

    def __dir__(self) -> list[str]:
        return [*self.summary, "figures", "folder", "summary", "to_xarray"]

    def __repr__(self) -> str:
        return f"<Result of {self.command} on {self.model}: {', '.join(self.summary)}>"

    def _repr_html_(self) -> str:
        """A notebook shows the answer and the main figure."""
        from .notebook import as_html

        try:
            return as_html(self.summary, for_figures(self))
        except InputError:  # its folder is gone, or it stopped before it had any arrays
            return as_html(self.summary, None)

    def to_xarray(self) -> xarray.Dataset:
        """What result.nc holds. A large file is read as it is needed."""
        if self._data is not None:
            return self._data.to_xarray()
        assert self.folder is not None
        path = self.folder / "result.nc"
        try:
            dataset = _open(path)
        except (OSError, ValueError) as error:
            raise InputError(f"{path}: cannot be read ({error}). Run the command again.") from None
        if dataset.nbytes > 200_000_000:
            return dataset
        with dataset:
            return dataset.load()

    def figures(self) -> dict[str, Figure]:
        """The command's Matplotlib figures, by the names of their files."""
        from .figures import draw

        return draw(self.summary, for_figures(self))


def for_figures(result: Result) -> xarray.Dataset:
    """With what a run did between its frames. Those axes would swell a user's own tables."""
    dataset, more = result.to_xarray(), None
    if result._data is not None:
        more = result._data.between.to_xarray() if result._data.between else None
    elif result.folder is not None:
        # A file without that group raises OSError.
        with suppress(OSError), _open(result.folder / "result.nc", BETWEEN) as group:
            more = group.load()
    if more is None:
        return dataset
    apart = {name: f"{name} between" for name in (*more.dims, *more)}  # no field's name has a space
    return dataset.assign(more.rename(apart))
