"""Opening a result folder again, and redrawing its figures."""

from pathlib import Path

from ..errors import InputError
from ..output import figures
from ..output.drawing import pictures_of
from ..output.files import figure_format, save_figures
from ..output.folder import Folder, partial, writing
from ..output.frames.reader import FrameReader
from ..output.frames.unfinished import unfinished_result
from ..output.result import Result
from ..output.summary import read_summary
from ..runtime.mpi import WORLD, on_first


def open_result(folder: str | Path) -> Result:
    """The result that a command wrote to its `out` folder, or as much of it as there is."""
    path = Path(folder)
    if not (path / "summary.json").exists() and FrameReader.exists(path):
        return unfinished_result(path)
    return Result(read_summary(path), None, path)


def plot(folder: str | Path, *, animate: bool = False, format: str = "png") -> list[Path]:
    """Draw a result's figures again, into its folder. `animate` adds a movie of a 2D domain."""
    return on_first(
        WORLD, lambda: _plot(open_result(folder), Path(folder), animate, figure_format(format))
    )


def _plot(result: Result, path: Path, animate: bool, form: str) -> list[Path]:
    if animate and not {"time", "x"} <= set(result.to_xarray().coords):
        raise InputError(
            f"{path}: --animate needs a run or an orbit on a slice or a mesh. "
            "For a column, see depth_time.png."
        )
    folder = Folder(path)
    try:
        written = save_figures(pictures_of(result, form), folder, form)
        if animate:
            movie = folder.claim("movie.mp4")
            with writing(movie):
                try:
                    figures.animate(result.summary, result.to_xarray(), partial(movie))
                    written.append(partial(movie).replace(movie))
                finally:
                    partial(movie).unlink(missing_ok=True)
        return written
    finally:
        folder.close()
