"""A model with one entry that is read from a file, and the cures that its messages name."""

import re
import tomllib
from itertools import count

import numpy as np
import pytest

import fem_column as fc
from fem_column.model.expression import evaluate

MODEL = """
domain = { kind = "column", depth = 10 }
parameters.F = 0
fields.S = { initial = 0, reaction = "F", signed = true }
"""


def cures(message):
    """Each `key = value` of a message, as TOML reads it. Of alternatives, the first."""
    found = {}
    for match in re.finditer(r"([a-z_.]+) = ", message):
        rest = message[match.end() :]
        for end in re.finditer(r"[.,;`]*(?: |$)", rest):
            try:
                found.setdefault(match[1], tomllib.loads(f"v = {rest[: end.start()]}")["v"])
                break
            except tomllib.TOMLDecodeError:
                continue
    return found


class Entry:
    """Called with times and depths, it gives what the equations would see."""

    def __init__(self, model):
        report = fc.check(model)
        self.model, self.about = model, report["data"]["parameters.F"]
        self.said, self.start = " ".join(report["warnings"]), model.time.start

    def __call__(self, t=0.0, z=0.0):
        place = {"t": np.asarray(t, float), "z": np.asarray(z, float)}
        values = evaluate(self.model.parameters["F"].expression, place)
        return pytest.approx(np.broadcast_to(values, np.broadcast(t, z).shape).tolist())


@pytest.fixture
def entry(tmp_path, model_from):
    """`content` is a path, text or bytes. Keys with a dot are of the model, others of the entry."""
    model, numbers = model_from(MODEL), count()

    def read(content, column=None, also=None, **keys):
        path = content
        if isinstance(content, str | bytes):
            path = tmp_path / f"data{next(numbers)}.txt"
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        keys |= (also or {}) | ({"column": column} if column else {})
        own = {key: keys.pop(key) for key in list(keys) if "." in key}
        return Entry(model.set({"F": {"file": path, **keys}, **own}))

    return read


@pytest.fixture
def cured(entry):
    """Reads a file, takes `key` from the warning or the refusal, and reads it again with that."""

    def read(key, content, column=None, also=None, **keys):
        try:
            message = entry(content, column, also, **keys).said
        except fc.InputError as error:
            message = str(error)
        assert key in cures(message), message
        return entry(content, column, (also or {}) | {key: cures(message)[key]}, **keys)

    return read
