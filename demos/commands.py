"""The command line that asks what a call of the Python interface does."""

import shlex
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import fem_column as fc

ROOT = Path(__file__).resolve().parent.parent


def command_of(question: Callable[..., fc.Result], model: fc.Model, **options: Any) -> str:
    """For a model that differs from its file in its numbers, or lacks some of its fields."""
    written, source = _loaded(model.source), Path(model.source)
    name = "continue" if question is fc.continuation else question.__name__
    words = [name, str(source.resolve().relative_to(ROOT)) if source.suffix else model.source]
    kept = {field.name for field in model.fields}
    without = [field.name for field in written.fields if field.name not in kept]
    changes = {
        k: value for k, value in model.values.items() if value != written.values.get(k, value)
    }
    for option, value in ({"without": without, "set": changes} | options).items():
        flag = "--" + option.replace("_", "-")
        if value is True:
            words.append(flag)
        elif value is not False:
            words += [word for text in _texts(option, value) for word in (flag, text)]
    return shlex.join(["fem-column", *words])


@cache
def _loaded(source: str) -> fc.Model:
    return fc.load(source)


def _texts(option: str, value: Any) -> list[str]:
    """One for each time that the option is given."""
    if isinstance(value, Mapping):
        return [f"{name}={_text(each, ':')}" for name, each in value.items()]
    if isinstance(value, list) and option != "at":
        return value
    return [_text(value, "x")]


def _text(value: Any, joint: str) -> str:
    if isinstance(value, str):
        return value
    if hasattr(value, "__len__"):
        return (joint if isinstance(value, tuple) else ",").join(_text(v, joint) for v in value)
    return f"{value:.10g}"
