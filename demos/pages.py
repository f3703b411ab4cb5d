"""Markdown tables, and the computed parts of the pages in docs/models/."""

import io
import re
import tempfile
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

import fem_column as fc

DOCS = Path(__file__).parent.parent / "docs"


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


def update_page(model: str, tables: Mapping[str, str]) -> None:
    """Each table replaces what stands between <!-- name --> and <!-- end -->."""
    page = DOCS / "models" / f"{model}.md"
    text = re.sub(
        r"(<!-- (?!end)(\w+) -->\n).*?(<!-- end -->)",
        lambda found: f"{found[1]}\n{tables[found[2]]}\n{found[3]}",
        page.read_text(encoding="utf-8"),
        flags=re.DOTALL,
    )
    page.write_text(text, encoding="utf-8")


def update_image(model: str, name: str, figure: Figure) -> None:
    """Stores a small copy of the figure, if the model's page shows it."""
    image = f"images/{model}_{name}.png"
    if image in (DOCS / "models" / f"{model}.md").read_text(encoding="utf-8"):
        figure.savefig(buffer := io.BytesIO(), format="png", dpi=80)
        Image.open(buffer).convert("RGB").quantize(48).save(DOCS / image, optimize=True)
