"""Markdown tables, and the computed parts and the images of the pages in docs/."""

import io
import re
import tempfile
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

import fem_column as fc
from fem_column.output.figures.common.encoding import as_png

DOCS = Path(__file__).parent.parent / "docs"
_DPI = 85


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = [f"| {' | '.join(row)} |\n" for row in (header, *rows)]
    return "".join([lines[0], "|---" * len(header) + "|\n", *lines[1:]])


def parameter_table(model: str) -> str:
    with tempfile.TemporaryDirectory() as folder:
        text = fc.new(Path(folder, "model.toml"), template=model).read_text(encoding="utf-8")
    rows = [
        (
            f"`{name}`",
            entry["about"],
            f"{entry['value']:g}",
            " to ".join(f"{end:g}" for end in entry.get("range", ())),
            entry["unit"],
        )
        for name, entry in tomllib.loads(text)["parameters"].items()
    ]
    return table(("Name", "Meaning", "Default", "Range", "Unit"), rows)


def update_page(page: Path, parts: Mapping[str, str]) -> None:
    """Each part replaces what stands between <!-- name --> and <!-- end -->."""
    text = re.sub(
        rf"(<!-- ({'|'.join(parts)}) -->\n).*?(<!-- end -->)",
        lambda found: f"{found[1]}\n{parts[found[2]]}\n{found[3]}",
        page.read_text(encoding="utf-8"),
        flags=re.DOTALL,
    )
    page.write_text(text, encoding="utf-8")


def store_image(figure: Figure, path: Path) -> None:
    """A small copy in its true colours. A palette would make different curves look the same."""
    figure.set_dpi(_DPI)
    Image.open(io.BytesIO(as_png(figure))).save(path, optimize=True)
