"""The result of a run that was killed, or is still going: from its frames alone."""

from pathlib import Path
from typing import Any

import numpy as np

from ..data import AXES, Data, of_elapsed_time
from ..result import Result
from ..summary import FORMAT
from .reader import FrameReader


def unfinished_result(folder: Path) -> Result:
    stored = FrameReader(folder)
    header, frames = stored.header, stored.frames
    about = header.get("about", {})  # the first release did not write it
    labels = about.get("variables") or {name: {"role": "field"} for name in header["fields"]}
    title, unit = about.get("title", folder.name), about.get("time_unit", "")
    data = Data({"title": title, "command": header["command"], "time_unit": unit, "format": FORMAT})
    data.add("time", None, [frame.time for frame in frames], **of_elapsed_time(unit))
    dims = _add_places(data, stored, about.get("length_unit", ""))
    shape = tuple(data.variables["z" if dim == "node" else dim].values.size for dim in dims)
    for name, attrs in labels.items():
        values = np.empty((len(frames), *shape))
        for where, part in stored.parts(name, shape):
            values[where] = part
        data.add(name, ("time", *dims), values, of=name, **attrs)
    names, sections = [n for n in labels if labels[n]["role"] != "light"], dict[str, Any]()
    for name, means in zip(names, np.array([f.means for f in frames]).T, strict=True):
        sections.setdefault(f"{labels[name]['role']}s", {})[name] = {"mean": float(means[-1])}
        data.add(f"{name}_mean", ["time"], means, of=name, **labels[name] | {"role": "mean"})
    return Result(_summary(stored, title, about.get("source", "")) | sections, data, folder)


def _add_places(data: Data, stored: FrameReader, unit: str) -> tuple[str, ...]:
    """Returns the dimensions of a field."""
    points, cells = stored.mesh()
    places = dict(zip("xz", points.T, strict=True))
    if stored.header["kind"] != "mesh":
        axes = [axis for axis in "zx" if axis in stored.header["edges"]]
        return tuple(data.add(a, None, np.unique(places[a]), units=unit, **AXES[a]) for a in axes)
    for axis, along in places.items():
        data.coordinates.append(data.add(axis, ["node"], along, units=unit, **AXES[axis]))
    data.add("cells", ["cell", "corner"], cells, long_name="the nodes of each cell")
    return ("node",)


def _summary(stored: FrameReader, title: str, source: str) -> dict[str, Any]:
    header, last = stored.header, stored.frames[-1]
    message = f"The command has not finished, and has written up to t = {last.time:.6g}."
    message += " `run --resume` goes on from there." * (header["command"] == "run")
    return {
        "format": FORMAT,
        "command": header["command"],
        "status": "interrupted",
        "model": source,
        "title": title,
        "message": message,
        "time": last.time,
        "warnings": [f"{message} Its error has not been confirmed."],
    }
