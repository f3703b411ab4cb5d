"""The gallery, and the pictures of the README, the tutorial and the examples.

python demos/gallery.py    runs the commands behind those pictures, and rewrites the examples' part

On those pages a picture's title is the file that a command above it writes:
![what it shows](images/name.png "results/pond/run/means.png")
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path

from pages import DOCS, store_image, table, update_page

import fem_column as fc

GALLERY, EXAMPLES = DOCS / "gallery.md", DOCS.parent / "examples/README.md"
_PICTURE = re.compile(r'!\[(.*)\]\((\S+) "(\S+)"\)')
_BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def of_paper(model: str, titles: Mapping[str, str]) -> str:
    """A row for each figure, with its picture once `--update-docs` has stored it."""
    rows = []
    for name, title in sorted(titles.items()):
        image = f"images/{model}_{name}.png"
        picture = f"<br>![{name}]({image})" if (DOCS / image).exists() else ""
        rows.append((f"`{name}.png`", title + picture))
    command = f"```sh\npython demos/run_all.py {model}\n```\n\n"
    return command + table((f"In `results/papers/{model}/`", "Shows"), rows)


def of_examples() -> str:
    text, parts = EXAMPLES.read_text(encoding="utf-8"), []
    for section in text.split("\n## ")[1:]:
        for about, image, file in _PICTURE.findall(section):
            heading, command = section.partition("\n")[0], command_for(file, section)
            picture = f"![{about}](images/{Path(image).name})"
            parts.append(f"### {heading}\n\n```sh\n{command}\n```\n\n{picture}\n")
    return "\n".join(parts)


def command_for(file: str, text: str) -> str:
    """The last command above the picture that writes to its folder."""
    writers = {}
    for command in re.findall(r"^\$ (fem-column .*)", text.partition(f'"{file}"')[0], re.MULTILINE):
        _, name, model, *options = shlex.split(command, comments=True)
        given = options[options.index("--out") + 1] if "--out" in options else None
        writers[Path(given or f"results/{Path(model).stem}/{name}")] = command
    return writers[Path(file).parent]


def _model_files(text: str) -> Iterator[tuple[str, str]]:
    for language, block in _BLOCK.findall(text):
        if language == "toml" and (named := re.match(r"# (\S+\.toml)\n", block)):
            yield named[1], block


def redraw(page: Path, folder: Path) -> None:
    text = page.read_text(encoding="utf-8")
    for name, model in _model_files(text):
        (folder / name).write_text(model, encoding="utf-8")
    for _, image, file in _PICTURE.findall(text):
        if file.startswith("results/"):
            words = shlex.split(command_for(file, text), comments=True)[1:]
            command = [sys.executable, "-m", "fem_column", *words, "--no-plots"]
            subprocess.run(command, cwd=folder, check=True)
            figure = fc.open_result(folder / Path(file).parent).figures()[Path(file).stem]
            store_image(figure, page.parent / image)
        else:  # the page's script saves it
            script = "\n".join(block for kind, block in _BLOCK.findall(text) if kind == "python")
            unseen = os.environ | {"MPLBACKEND": "Agg"}
            subprocess.run([sys.executable, "-c", script], cwd=folder, check=True, env=unseen)
            shutil.copyfile(folder / file, page.parent / image)


def main() -> None:
    for page in (DOCS.parent / "README.md", DOCS / "tutorial.md", EXAMPLES):
        with tempfile.TemporaryDirectory() as folder:
            redraw(page, shutil.copytree(EXAMPLES.parent, Path(folder, "examples")))
    update_page(GALLERY, {"examples": of_examples()})


if __name__ == "__main__":
    main()
