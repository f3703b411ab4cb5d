"""The manual's commands and snippets run, and print what it shows.

A `toml` block whose first line is `# NAME.toml` is saved under that name. The `$ fem-column` and
`$ mpirun` lines of `console` blocks, and `python` blocks, then run in order in the same folder.
A `text` block right after a `python` block is what that prints.
"""

import re
import shlex
from decimal import Decimal

import pytest

import fem_column as fc
from tests.conftest import ROOT, finish, start

BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
NUMBER = re.compile(r"(?<![\w.])(-?\d+(?:\.\d+)?(?:e[-+]?\d+)?)")
PAGES = [ROOT / "README.md", *ROOT.glob("docs/**/*.md"), *ROOT.glob("examples/*.md")]


def page(name):
    return (ROOT / name).read_text(encoding="utf-8")


def same_number(shown, printed):
    """To the digits shown, or to the 1e-4 that results promise if that is more."""
    rounding = 0.5 * 10.0 ** Decimal(shown).as_tuple().exponent if not shown.isdigit() else 0
    return float(printed) == pytest.approx(float(shown), rel=1e-4, abs=rounding)


def same_line(shown, printed):
    ours, theirs = (NUMBER.split(" ".join(line.split())) for line in (shown, printed))
    return ours[::2] == theirs[::2] and all(map(same_number, ours[1::2], theirs[1::2]))


def missing_line(shown, printed):
    """The first line shown that is not printed in its turn. Lines may be left out."""
    rest = iter(printed.splitlines())
    for line in shown:
        if line.strip() not in ("", "...") and not any(same_line(line, each) for each in rest):
            return line
    return None


def run_console(block, command):
    for entry in re.split(r"^\$ ", block.replace("\\\n", " "), flags=re.MULTILINE)[1:]:
        line, *shown = entry.splitlines()
        words, ranks = shlex.split(line, comments=True), 1
        if words[:2] == ["mpirun", "-n"]:
            words, ranks = words[3:], int(words[2])
        elif words[0] not in ("fem-column", "mpirun"):
            continue
        assert words[0] == "fem-column", line
        done = command(*words[1:], ranks=ranks)
        assert (done.returncode, done.stderr) == (0, ""), line
        assert missing_line(shown, done.stdout) is None, f"{line}\n{done.stdout}"


def run_python(blocks, shown, folder):
    """The blocks of a page share their names, so they run as one script."""
    done = finish(start("-c", "\n".join(blocks), cwd=folder, env={"MPLBACKEND": "Agg"}))
    assert done.returncode == 0, done.stderr
    assert missing_line(shown, done.stdout) is None, done.stdout


def follow(name, command, folder):
    snippets, shown, before = [], [], None
    for language, block in BLOCK.findall(page(name)):
        if language == "toml" and (named := re.match(r"# (\S+\.toml)\n", block)):
            (folder / named[1]).write_text(block, encoding="utf-8")
        elif language == "console":
            run_console(block, command)
        elif language == "python":
            snippets.append(block)
        elif (before, language) == ("python", "text"):
            shown += block.splitlines()
        before = language
    if snippets:
        run_python(snippets, shown, folder)
    for path in folder.glob("*.toml"):
        assert fc.check(path)["warnings"] == []


def test_readme_runs_as_shown(command, tmp_path):
    follow("README.md", command, tmp_path)
    assert list(tmp_path.rglob("summary.json"))


def test_tutorial_runs_as_shown_and_draws_the_figures_that_it_names(command, tmp_path):
    follow("docs/tutorial.md", command, tmp_path)
    named = re.findall(r'[`"](results/\S+|\w+\.png)[`"]', page("docs/tutorial.md"))
    assert named
    assert [name for name in named if not (tmp_path / name).is_file()] == []


def test_tutorial_starts_from_the_model_of_the_readme():
    assert BLOCK.search(page("docs/tutorial.md"))[0] == BLOCK.search(page("README.md"))[0]


def test_model_in_the_reference_is_valid(command, tmp_path):
    follow("docs/model-file.md", command, tmp_path)
    assert fc.check(tmp_path / "algae.toml")["populations"] == ["A"]


def test_python_reference_runs_as_shown(command, tmp_path):
    follow("docs/python.md", command, tmp_path)
    algae = fc.open_result(tmp_path / "scan").to_xarray()["A_mean"]
    assert (algae.diff("m_a") < 0).all()  # more deaths, fewer algae


def test_output_that_differs_from_the_manual_is_noticed():
    assert missing_line(["hopf 3 0.2582", "..."], "title\n  hopf  3.00001  0.258199") is None
    for printed in ("hopf 3.1 0.2582", "hopf 3 0.2584", "fold 3 0.2582", "hopf 3"):
        assert missing_line(["hopf 3 0.2582"], printed) == "hopf 3 0.2582"


def test_every_public_name_is_documented():
    text = page("docs/python.md")
    assert [name for name in fc.__all__ if not re.search(rf"`{name}[`(]", text)] == []


def test_every_command_and_option_is_documented():
    from typer.main import get_command

    from fem_column.cli.commands import app

    text = page("docs/commands.md") + page("docs/data-files.md")
    commands = get_command(app).commands
    options = {o for each in commands.values() for p in each.params for o in p.opts if o[0] == "-"}
    names = [f"`{name}" for name in commands] + sorted(options)
    assert [name for name in names if not re.search(rf"{name}(?![\w-])", text)] == []


def anchors(path):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page(path)), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_links_lead_somewhere():
    broken = []
    for path in PAGES:
        for link in re.findall(r"\]\((?!https?:)([^)\s]+)[) ]", BLOCK.sub("", page(path))):
            file, _, anchor = link.partition("#")
            target = path.parent / file if file else path
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{path.name}: {link}")
    assert broken == []
