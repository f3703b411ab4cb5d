"""The maps of all frames, as an H.264 movie."""

import subprocess
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from xarray import DataArray, Dataset

from ..common.canvas import Summary, numbers
from ..common.finish import finished
from ..common.labels import told_apart
from ..common.shading import colours_of
from .maps import frame_of, moment, plane_fields, planes

_MOST_FRAMES = 1200


def write_movie(summary: Summary, dataset: Dataset, path: Path) -> None:
    from imageio_ffmpeg import get_ffmpeg_exe

    count = dataset.sizes["time"]
    frames = np.unique(np.linspace(0, count - 1, min(count, _MOST_FRAMES)).round().astype(int))
    pictures = _pictures(summary, dataset, frames.tolist())
    first = next(pictures)
    height, width, _ = first.shape
    rate = int(np.clip(frames.size / 8, 4, 30))
    source = f"-f rawvideo -pix_fmt rgba -s {width}x{height} -r {rate} -i -"
    # Most players need yuv420p, and that needs even sides.
    target = "-vf crop=trunc(iw/2)*2:trunc(ih/2)*2 -c:v libx264 -pix_fmt yuv420p -crf 20 -f mp4"
    options = f"-y -loglevel error {source} {target} -preset fast -movflags +faststart".split()
    # imageio-ffmpeg's own writer does not tell when ffmpeg fails, as it does on a full disk.
    with subprocess.Popen(
        [get_ffmpeg_exe(), *options, str(path.absolute())],
        stdin=subprocess.PIPE,
        stderr=subprocess.PIPE,
    ) as encoder:
        assert encoder.stdin is not None
        with suppress(BrokenPipeError):  # its exit status and message say why
            encoder.stdin.write(first.tobytes())
            for picture in pictures:
                encoder.stdin.write(picture.tobytes())
        complaint = encoder.communicate()[1].decode(errors="replace").strip()
    if encoder.returncode:
        raise OSError(None, f"ffmpeg failed: {complaint}")


def _extremes(field: DataArray, frames: list[int]) -> list[float]:
    """Over the whole movie, so that a colour means the same in every frame."""
    values = (numbers(frame_of(field, frame)) for frame in frames)
    return [each.reduce(part, axis=None) for part in values for each in (np.fmin, np.fmax)]


def _pictures(summary: Summary, dataset: Dataset, frames: list[int]) -> Iterator[np.ndarray]:
    fields = plane_fields(told_apart(dataset))
    colours = [colours_of(field, k, _extremes(field, frames)) for k, field in enumerate(fields)]
    figure, updates = planes(summary, dataset, [frame_of(f, 0) for f in fields], colours, "")
    finished(figure)
    timer = figure.supxlabel(moment(dataset, 0), fontsize=11, animated=True)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    background = canvas.copy_from_bbox(figure.bbox)
    for frame in frames:  # only what changes is drawn again
        canvas.restore_region(background)
        for field, update, axes in zip(fields, updates, figure.axes, strict=True):
            update(frame_of(field, frame))
            for artist in (axes.patch, *axes.images, *axes.collections, *axes.spines.values()):
                axes.draw_artist(artist)
        timer.set_text(moment(dataset, frame))
        figure.draw_artist(timer)
        yield np.array(canvas.buffer_rgba())
