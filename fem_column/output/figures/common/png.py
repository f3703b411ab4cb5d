"""A figure as the bytes of a PNG file."""

import io
from importlib import import_module

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image
from xarray import Dataset

from .canvas import panels
from .layout import arrange

_COMPRESSION = 2  # of zlib. The usual 6 takes twice as long


def as_png(figure: Figure) -> bytes:
    """`savefig` would draw everything twice, once for the layout alone."""
    canvas = FigureCanvasAgg(figure)
    arrange(figure, canvas.get_renderer())
    canvas.draw()
    picture = Image.frombuffer("RGBA", canvas.get_width_height(), canvas.buffer_rgba())
    picture.convert("RGB").save(
        file := io.BytesIO(), "png", compress_level=_COMPRESSION, dpi=(figure.dpi, figure.dpi)
    )
    return file.getvalue()


def warm_up() -> None:
    """Loads what reading a result and drawing it would load on first use."""
    import_module("h5netcdf")
    Dataset(coords={"z": [0.0]})
    import_module("..kinds", __package__)
    as_png(panels({"title": "title"}, 1, (1, 1))[0])
