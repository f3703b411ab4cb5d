"""The commands. Each is a thin wrapper over the library function of the same job."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Exit, Option, Typer

import fem_column

from .arguments import Format, Json, ModelName, Sets, Without, model_from, solving
from .ranks import is_first

app = Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Range = Annotated[
    list[str] | None,
    Option(metavar="NAME=LOW:HIGH", help="The parameter to search along. Twice gives curves."),
]
At = Annotated[
    str | None, Option(metavar="A,B", help="Values of the last --vary at which to report.")
]
Resume = Annotated[
    bool, Option("--resume", help="Go on from what is in --out, and refuse if anything changed.")
]
Travelling = Annotated[
    bool, Option("--travelling", help="Of bands that travel along a periodic axis.")
]
FromInitial = Annotated[
    bool, Option("--from-initial", help="Integrate each case in time until it settles or cycles.")
]


@app.callback(invoke_without_command=True)
def overview(
    context: Context,
    version: Annotated[bool, Option("--version", help="Print the version.")] = False,
) -> None:
    """Write a plankton model once, in a text file, and ask it what a paper needs to know."""
    if version or context.invoked_subcommand is None:
        print(f"fem-column {fem_column.__version__}" if version else context.get_help())
        raise Exit


@app.command("run")
@solving("run", "run")
def run(
    model: ModelName,
    until: Annotated[float | None, Option(metavar="T", help="The end. Default: time.end.")] = None,
    every: Annotated[
        float | None, Option(metavar="DT", help="The output interval. Default: time.every.")
    ] = None,
    resume: Resume = False,
) -> None:
    """What happens in time."""


@app.command("steady")
@solving("steady", "steady")
def steady(model: ModelName, travelling: Travelling = False) -> None:
    """Where the model settles, and whether that state is stable."""


@app.command("threshold")
@solving("threshold", "threshold")
def threshold(
    model: ModelName,
    invader: Annotated[str, Option(metavar="FIELD", help="The population that is rare.")],
    vary: Range = None,
    at: At = None,
) -> None:
    """Whether a population can invade, and where that changes."""


@app.command("continue")
@solving("continue", "continuation")
def continuation(
    model: ModelName,
    vary: Annotated[
        list[str],
        Option(metavar="NAME=LOW:HIGH", help="The parameter of the diagram. Twice gives curves."),
    ],
    at: At = None,
    level: Annotated[
        list[str] | None, Option(metavar="A.mean=20", help="Find where a measure has this value.")
    ] = None,
    cycles: Annotated[bool, Option("--cycles", help="Follow the cycles too.")] = False,
    travelling: Travelling = False,
) -> None:
    """The bifurcation diagram: folds, Hopf points and branch points."""


@app.command("orbit")
@solving("orbit", "orbit")
def orbit(model: ModelName) -> None:
    """The cycle that the model ends up on, and whether it is stable."""


@app.command("dispersion")
@solving("dispersion", "dispersion")
def dispersion(model: ModelName, vary: Range = None, at: At = None) -> None:
    """Which bands grow on the uniform state, and where they begin to."""


@app.command("sweep")
@solving("sweep", "sweep")
def sweep(
    model: ModelName,
    vary: Annotated[
        list[str],
        Option(
            metavar="NAME=LOW:HIGH:N", help="Once or twice. Add :log, or list values as NAME=1,2,5."
        ),
    ],
    from_initial: FromInitial = False,
    resume: Resume = False,
) -> None:
    """The long-run state over a grid of one or two parameters."""


@app.command("sensitivity")
@solving("sensitivity", "sensitivity")
def sensitivity(
    model: ModelName,
    of: Annotated[str, Option(metavar="FIELD.MEASURE", help="The output, such as A.mean.")],
    vary: Annotated[
        list[str] | None, Option(metavar="NAME[=LOW:HIGH]", help="Default: all that have a range.")
    ] = None,
    spread: Annotated[
        float | None, Option(help="Vary parameters by this share of their value.")
    ] = None,
    samples: Annotated[int | None, Option(help="The size of the Latin hypercube.")] = None,
    method: Annotated[str, Option(metavar="both|prcc|sobol", help="Which indices.")] = "both",
    from_initial: FromInitial = False,
    resume: Resume = False,
) -> None:
    """Which parameters matter: rank correlations and Sobol indices."""


@app.command("fit")
@solving("fit", "fit", reads_data=True)
def fit(
    model: ModelName,
    data: Annotated[str, Option(metavar="FILE", help="The observations.")],
    observe: Annotated[list[str], Option(metavar="COLUMN=EXPR", help="What a column measures.")],
    vary: Annotated[
        list[str], Option(metavar="NAME=LOW:HIGH", help="A parameter to fit, with its bounds.")
    ],
    cycle: Annotated[
        bool, Option("--cycle", help="Fit the settled cycle of a forced model.")
    ] = False,
    resume: Resume = False,
) -> None:
    """The parameters that match a data file best, with their errors."""


@app.command()
def models(as_json: Json = False) -> None:
    """List the built-in models."""
    found = fem_column.models()
    width = max(map(len, found))
    lines = [f"{name:{width}}  {title}" for name, title in found.items()]
    print(json.dumps(found, indent=2) if as_json else "\n".join(lines))


@app.command()
def new(
    names: Annotated[
        list[str],
        Argument(metavar="[MODEL] FILE", help="The model to copy, and the file to write."),
    ],
    template: Annotated[
        str | None, Option("--from", metavar="MODEL", help="The model to copy.")
    ] = None,
) -> None:
    """Write a model file to start from: a short template, or a copy of MODEL."""
    if len(names) > 2 - bool(template):
        raise fem_column.InputError("new: expected FILE, or MODEL and FILE.")
    path = Path(names[-1] if Path(names[-1]).suffix else f"{names[-1]}.toml")
    if template is None and (len(names) == 2 or names[0] in fem_column.models()):
        template = names[0]
    if is_first():
        print(f"Wrote {fem_column.new(path, template)}. Edit it, then try: fem-column run {path}")


@app.command()
def check(
    model: ModelName,
    sets: Sets = None,
    without: Without = None,
    plot: Annotated[
        bool, Option("--plot", help="Draw the forcing and the initial profiles.")
    ] = False,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="For the figure. Default: results/MODEL/check.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Validate a model, and say how it and its data were understood, without solving."""
    from .report import show_model

    loaded = model_from(model, sets, without)
    show_model(loaded, fem_column.check(loaded, plot=plot and is_first(), out=out), as_json)


@app.command()
def plot(
    folder: Annotated[
        Path, Argument(metavar="DIR", help="The --out folder of an earlier command.")
    ],
    animate: Annotated[
        bool, Option("--animate", help="Also make a movie of a slice or a mesh.")
    ] = False,
    format: Format = "png",
) -> None:
    """Draw the figures of a result again."""
    print("\n".join(map(str, fem_column.plot(folder, animate=animate, format=format))))
