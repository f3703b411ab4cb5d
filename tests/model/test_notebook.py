"""A model shows its equations in a notebook."""

import html
import re
from pathlib import Path

import pytest

import fem_column as fc
from fem_column.model.expression import symbol
from fem_column.model.notebook.latex import formula_of
from fem_column.model.parser import Scope, parse
from tests.conftest import ROOT, finish, start

LAKE = """
parameters.D = { value = 0.5, unit = "m2/day", about = "diffusivity" }
domain = { kind = "column", depth = 10 }
light.I = { surface = 300, attenuation = "0.3 + 2*A" }
definitions.f = "I/(I + 50)"
pools.S = { on = "bottom", reaction = "A - S", initial = 0 }
events.cut = { every = 10, first = 3, set = { A = "A/2" } }

[fields.A]
diffusion = "D"
sinking = 2
reaction = "f*A - S*A"
initial = 1
boundary = { surface = { influx = 3 }, bottom = { exchange = 4, outside = 5 } }
"""


def plain(latex):
    return re.sub(r"\\left|\\right|&|\{\}", "", latex).replace(r"\,", " ")


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("a - (b - c) + (a + b)", "a - (b - c) + a + b"),
        ("-(a + b)*c - a*-b", "-(a + b) c - a (-b)"),
        ("(-a)^2 - a^b^c + (a*b)^2", "(-a)^{2} - a^{b^{c}} + (a b)^{2}"),
        ("a/(a + 1) * b/(b + 2)", r"\frac{a}{a + 1} \frac{b}{b + 2}"),
        ("mu_max*N0*2e-7", r"\mu_{\mathrm{max}} N_{0} \cdot 2 \times 10^{-7}"),
        ("sin(2*pi*t)^(2/3)", r"(\sin(2\pi t))^{\frac{2}{3}}"),
        ("a*(z > 2) + mod(t, 7)", r"a [2 \lt z] + \operatorname{mod}(t, 7)"),
    ],
)
def test_an_expression_keeps_its_meaning(text, latex):
    scope = Scope(("a", "b", "c", "mu_max", "N0"), lambda name: symbol("unknown", name))
    assert plain(formula_of(parse(text, scope, "")).value) == latex


def test_a_model_shows_its_balances_light_sides_events_and_parameters(model_from):
    model = model_from(LAKE)
    shown = plain(model.set(D=0.25)._repr_markdown_())
    expected = [
        r"\frac{\partial A}{\partial t} = \partial_z(D \partial_z A - 2 A) + f A - S A",
        r"\frac{\partial S}{\partial t} = A - S  \text{at the } \mathrm{bottom}",
        r"I = 300 \exp(-\int_0^z (0.3 + 2 A) dz)",
        r"2 A - D \partial_z A = 3  \text{at the } \mathrm{surface}",
        r"D \partial_z A - 2 A = 4 (5 - A)  \text{at the } \mathrm{bottom}",
        r"arrow \frac{A}{2}  \text{at } t = 3 \text{, and then every } 10",
        "| $D$ | diffusivity | $0.25$ | m2/day |",
    ]
    assert [line for line in expected if line not in shown] == []
    mixed = plain(model.without("S").set({"domain.kind": "mixed"})._repr_markdown_())
    assert r"\frac{dA}{dt} = \langle f A\rangle_z" in mixed
    assert "S" not in mixed and "surface" not in mixed


@pytest.mark.parametrize(
    "name", [*fc.models(), *sorted(ROOT.glob("examples/*.toml"))], ids=lambda name: Path(name).stem
)
def test_every_shipped_model_has_balanced_latex(name):
    shown = fc.load(name)._repr_markdown_()
    assert shown.count("{") == shown.count("}") and shown.count("$") % 2 == 0
    assert len(re.findall(r"\\left(?!arrow)", shown)) == shown.count(r"\right")


def test_the_modellers_text_stays_text(model_from):
    text = r"<b>5 $ | *a* [b](c) \(x\) & 6 $"
    shown = model_from(LAKE).set({"title": text, "parameters.D.about": text})._repr_markdown_()
    title = re.sub("</?span>", "", shown.splitlines()[0][2:-2])
    assert html.unescape(title) == text and not set(title) & set("<>$|*[]\\")
    assert "<b>" not in shown


def test_nothing_of_this_is_imported_before_it_is_shown():
    script = "import sys, fem_column as fc; fc.load('carbon_sink'); fc.Result; print(*sys.modules)"
    assert not re.findall(r"\S*notebook|matplotlib", finish(start("-c", script)).stdout)
