"""Bad input gets one message with the file, the key and the cure, and never a traceback."""

import copy
import datetime
import tomllib

import pytest
import tomli_w

import fem_column as fc
from fem_column import limits

LAKE = """
title = "Lake"
[parameters]
D = { value = 0.2, unit = "m2/day", range = [0.1, 1] }
m = 0.1
[domain]
kind = "column"
depth = 10
[light.I]
surface = 300
attenuation = "0.4 + 0.001*A"
[definitions]
growth = "I/(I + 100) * N/(N + 3)"
[fields.A]
diffusion = "D"
sinking = 0.1
reaction = "(growth - m) * A"
initial = 4
[fields.N]
diffusion = "D"
reaction = "-0.01 * growth * A"
initial = 30
boundary.bottom = { exchange = 0.05, outside = 120 }
[time]
end = 10
every = 1
"""
DEEP, LONG = limits.EXPRESSION_DEPTH + 1, limits.EXPRESSION_LENGTH
MANY = "".join(f"[fields.u{i}]\ninitial = 1\n" for i in range(limits.FIELDS))

# What is written, what is written instead, and what the message must hold.
MISTAKES = {
    "name": ("(growth", "(grwoth", "fields.A.reaction", "Did you mean 'growth'?", "^^^^^^"),
    "function": ("-0.01 *", "-epx(1) *", "fields.N.reaction", "Did you mean 'exp'?"),
    "key": ("sinking =", "sinkng =", "fields.A.sinkng", "Did you mean 'sinking'?"),
    "section": ("[parameters]", "[paramters]", "paramters", "Did you mean 'parameters'?"),
    "side": ("boundary.bottom", "boundary.botom", "boundary.botom", "Did you mean 'bottom'?"),
    "kind": ('"column"', '"colum"', "domain.kind", "Did you mean 'column'?"),
    "half a condition": (", outside = 120", "", "boundary.bottom", "exchange = a, outside = b"),
    "no depth": ("depth = 10", "", "domain.depth", "Add `depth"),
    "no start": ("initial = 4", "", "fields.A.initial", "Add `initial"),
    "circle": ("m = 0.1", 'm = "2*n"\nn = "m"', "parameters.m", "m -> n -> m", "Break"),
    "negative diffusivity": ("value = 0.2", "value = -0.2", "fields.A.diffusion", "Check D"),
    "negative at depth": ("value = 0.2", 'value = "5 - z"', "fields.A.diffusion", "z = 5.25"),
    "negative later": ("value = 0.2", 'value = "5 - t"', "fields.A.diffusion", "t = 5.4"),
    "negative exchange": ("0.05", "-0.05", "boundary.bottom.exchange", "not negative"),
    "negative attenuation": ('"0.4 +', '"-0.4 +', "light.I.attenuation", "not negative"),
    "periodic side": ("= 10\n[l", '= 10\nperiodic = ["z"]\n[l', "light.I", "Remove 'z'"),
    "negative start": ("initial = 4", 'initial = "sin(z)"', "fields.A.initial", "signed = true"),
    "infinite start": ("initial = 4", 'initial = "1/z"', "fields.A.initial", "z = 0", "finite"),
    "nan start": ("initial = 4", "initial = nan", "fields.A.initial", "finite"),
    "start out of bounds": ("initial = 4", "initial = 4\nmax = 3", "A.initial", "max of 3"),
    "start from a field": ("initial = 4", 'initial = "N"', "fields.A.initial", "Use x, z"),
    "infinite parameter": ("m = 0.1", 'm = "log(0)"', "parameters.m", "finite"),
    "undefined reaction": ("(growth - m)", "log(m - 1)", "fields.A.reaction", "finite"),
    "undefined sinking": ("sinking = 0.1", 'sinking = "sqrt(-m)"', "fields.A.sinking", "finite"),
    "negative light": ("surface = 300", "surface = -300", "light.I.surface", "not negative"),
    "depth": ("depth = 10", "depth = 0", "domain.depth", "positive"),
    "x in a column": ("sinking = 0.1", 'sinking = "x"', "fields.A.sinking", '"slice"'),
    "reserved": ("m = 0.1", "m = 0.1\nt = 1", "parameters.t", "Choose another"),
    "name twice": ("m = 0.1", "m = 0.1\nA = 1", "fields.A", "[parameters]", "Rename"),
    "noise": ("(growth - m)", "noise()", "fields.A.reaction", "`initial`"),
    "missing product": ("-0.01 * growth", "-0.01 growth", "fields.N.reaction", "'*'"),
    "python": ("(growth - m)", "__import__('os')", "fields.A.reaction", "unknown function"),
    "unquoted": ('"(growth - m) * A"', "m * A", "line 17", "quotes", "reaction = m * A"),
    "no base": ('title = "Lake"', 'extends = "algae_bacterium"', "extends", "'algae_bacteria'"),
    "late base": ("m = 0.1", 'extends = "pond.toml"', "parameters.extends", "top of the file"),
    "own base": ('title = "Lake"', 'extends = "lake.toml"', "extends", "circular"),
    "no data": ("m = 0.1", 'm = { file = "m.csv" }', "parameters.m", "m.csv", "no such file"),
    "deep": ("(growth - m)", "(" * DEEP + "m" + ")" * DEEP, "A.reaction", "[definitions]"),
    "long": ("(growth - m)", "m+" * LONG + "m", "A.reaction", f"{LONG:,}"),
    "cells": ("depth = 10", f"depth = 10\ncells = {limits.CELLS + 1}", "domain.cells", "limit"),
    "degree": ("depth = 10", "depth = 10\ndegree = 11", "domain.degree", "1 to 10"),
    "fields": ("[time]", MANY + "[time]", "fields", f"1 to {limits.FIELDS}"),
    "outputs": ("every = 1", "every = 1e-9", "time.every", f"{limits.FRAMES:,}"),
    "switches": ("m = 0.1", 'm = "during(0, 1e-9, 2e-9)"', "switches", "period"),
    "file size": ("[time]", "#" * limits.MODEL_BYTES + "\n[time]", "too large"),
}  # fmt: skip


@pytest.mark.parametrize("mistake", MISTAKES)
def test_the_message_names_the_file_the_key_and_the_cure(model_from, mistake):
    right, wrong, *parts = MISTAKES[mistake]
    assert right in LAKE
    with pytest.raises(fc.InputError) as refusal:
        fc.check(model_from(LAKE.replace(right, wrong, 1), "lake.toml"))
    for part in ("lake.toml", *parts):
        assert part in str(refusal.value)


@pytest.mark.parametrize(
    ("arguments", "parts"),
    [
        (["run", "lake.toml", "--set", "d=1"], ["lake.toml", "'d'", "Did you mean 'D'?"]),
        (["run", "lake.toml", "--set", "D=-1"], ["lake.toml", "fields.A.diffusion", "Check D"]),
        (["run", "lake.toml", "--cells", "3x4"], ["domain.cells", "such as 32"]),
        (["run", "lake.toml", "--until", "soon"], ["--until", "soon"]),
        (["check", "lake.toml", "--set", "D"], ["--set D", "NAME=VALUE"]),
        (["check", "lake.toml", "--set", "A=1"], ["fields.A.initial"]),
        (["check", "lake.toml", "--without", "a"], ["without", "Did you mean 'A'?"]),
        (["check", "lak.toml"], ["Did you mean 'lake.toml'?"]),
        (["stedy", "lake.toml"], ["stedy", "steady"]),
        (["new", "lake.toml"], ["exists already"]),
    ],
    ids=lambda words: " ".join(words),
)
def test_the_command_line_exits_with_2_and_one_message(command, tmp_path, arguments, parts):
    (tmp_path / "lake.toml").write_text(LAKE)
    done = command(*arguments)
    assert (done.returncode, done.stdout) == (2, "")
    assert len(done.stderr.splitlines()) == 1
    assert all(part in done.stderr for part in parts), done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["lake.toml"]


IMPOSSIBLE_PATHS = ["", "~nobody/x", "\x00", "x" * 300]
WRONG_TYPES = [
    True, -1, 10**400, float("inf"), "?", [], [[1], {}], {}, {"file": 1}, {"value": {}},
    datetime.date(2009, 7, 2), datetime.time(12),
    *IMPOSSIBLE_PATHS, *({"file": path} for path in IMPOSSIBLE_PATHS),
]  # fmt: skip
OPTIONAL = """
extends without about citation domain.cells domain.periodic domain.degree domain.file domain.unit
fields.A.signed fields.A.max fields.A.bloom fields.A.unit fields.A.boundary fields.A.drift
time.start time.period parameters.D.file parameters.file light.file
"""


def paths_in(tables):
    for key, value in tables.items():
        yield (key,)
        if isinstance(value, dict):
            yield from ((key, *rest) for rest in paths_in(value))


@pytest.mark.parametrize(
    "key", [".".join(path) for path in paths_in(tomllib.loads(LAKE))] + OPTIONAL.split()
)
def test_a_value_of_any_type_is_taken_or_refused_cleanly(model_from, key):
    lake, refusals = model_from(LAKE, "lake.toml"), 0
    for value in WRONG_TYPES:
        holder = tables = copy.deepcopy(lake.document.tables)
        *parents, last = key.split(".")
        for parent in parents:
            holder = holder[parent]
        holder[last] = value
        text = tomli_w.dumps(tables)
        heir = text if key == "extends" else f'extends = "lake.toml"\n{text}'
        for attempt, argument in ((model_from, text), (model_from, heir), (lake.set, {key: value})):
            try:
                fc.check(attempt(argument))
            except fc.InputError as refusal:
                assert ".toml" in str(refusal)
                refusals += 1
    assert refusals or key == "domain.file"  # which a column ignores
