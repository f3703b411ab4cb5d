"""A figure as the bytes of a PNG, PDF or SVG file."""

import io
from importlib import import_module

from matplotlib import rc_context
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image
from xarray import Dataset

from .canvas import panels
from .layout import arrange

_COMPRESSION = 2  # of zlib. The usual 6 takes twice as long
_MAP_DPI = 300  # in a vector figure, maps stay images


def encoded(figure: Figure, form: str) -> bytes:
    return as_png(figure) if form == "png" else as_vectors(figure, form)


def as_vectors(figure: Figure, form: str) -> bytes:
    arrange(figure, FigureCanvasAgg(figure).get_renderer())
    figure.set_layout_engine(None)  # or `savefig` would draw it once more for nothing
    with rc_context({"pdf.fonttype": 42}):  # journals refuse the default, Type 3
        figure.savefig(file := io.BytesIO(), format=form, dpi=_MAP_DPI)
    return file.getvalue()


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
