"""A cure that a message names is applied, and works. And nothing is lost."""

import re

import pytest

import fem_column as fc
from tests.conftest import finish, start
from tests.manufactured import write_mesh

LAYER = """
domain = { kind = "column", depth = 10 }
time.end = 2
fields.A = { diffusion = 1, sinking = 3, initial = 1 }
"""


def finer(warning):
    cells, refine = re.search(r"--cells (\w+)", warning), re.search(r"refine=(\d)", warning)
    return {"domain.cells": cells[1]} if cells else {"domain.refine": int(refine[1])}


@pytest.mark.parametrize("question", [fc.run, fc.steady])
@pytest.mark.parametrize("coarse", ["column", "slice", "mesh"])
def test_the_finer_mesh_that_a_warning_names_removes_it(model_from, tmp_path, question, coarse):
    write_mesh(tmp_path / "section.msh", 6, triangles=True)
    changes = {
        "column": {"domain.cells": 4},
        "slice": {"domain.cells": "3x6", "domain.width": 5, "domain.degree": 2},
        "mesh": {"domain.file": str(tmp_path / "section.msh"), "domain.refine": 0},
    }[coarse]
    model = model_from(LAYER).set({"domain.kind": coarse} | changes)
    model = model.set({"fields.A.sinking": 0.3}) if coarse == "mesh" else model
    warning = question(model).warnings[0]
    assert not question(model.set(finer(warning))).warnings


def test_an_adapted_mesh_is_not_told_to_become_an_even_one(model_from):
    def with_source(source):
        growth = {"fields.A.sinking": 0, "fields.A.reaction": source, "time.end": 0.1}
        return model_from(LAYER + "light.I = { surface = 9, attenuation = 1 }").set(growth)

    warning = fc.run(with_source("1e3*(1 < I < 1.001)")).warnings[0]
    assert "near z = 2.2. Smooth it" in warning
    assert not fc.run(with_source("500*(tanh((I - 1)/0.01) - tanh((I - 1.001)/0.01))")).warnings


def test_a_loose_tolerance_is_blamed_and_not_the_mesh(model_from):
    model = model_from(LAYER).set({"fields.A.sinking": 0, "fields.A.reaction": "5*sin(3*t)*A"})
    (warning,) = fc.run(model, rtol=1e-2).warnings
    assert "leave out --rtol" in warning
    assert "--cells" not in warning
    assert not fc.run(model).warnings


def test_no_message_advises_leaving_out_cells_that_were_not_given(model_from):
    with pytest.raises(fc.SolveError, match="Give it diffusion") as caught:
        fc.steady(model_from(LAYER).set({"fields.A.diffusion": 0}))
    assert "--cells" not in str(caught.value)


def test_a_negative_coefficient_is_not_called_infinite(model_from):
    changes = {"fields.A.diffusion": "1.5 - A", "fields.A.sinking": 0, "fields.A.reaction": 1}
    with pytest.raises(fc.SolveError, match=r"diffusion: is -.* at t = .*above, not negative"):
        fc.run(model_from(LAYER).set(changes))


def test_a_flux_into_a_field_without_transport_is_refused(model_from):
    still = LAYER + 'fields.S = { initial = 0, boundary.bottom = { influx = "A" } }'
    with pytest.raises(fc.InputError, match=r"boundary\.bottom: S has no transport"):
        model_from(still)
    assert not fc.run(
        model_from(still.replace("initial = 0", "initial = 0, diffusion = 1"))
    ).warnings


def test_resume_does_not_replace_the_result_of_another_command(model_from, tmp_path):
    model = model_from("parameters.k = 1" + LAYER)
    fc.run(model, out=tmp_path / "run", plots=False)
    fc.sweep(model, vary="k=1,2", out=tmp_path / "sweep", plots=False)
    with pytest.raises(fc.InputError, match="holds the result of `run`"):
        fc.sweep(model, vary="k=1,2", out=tmp_path / "run", resume=True)
    with pytest.raises(fc.InputError, match="holds the result of `sweep`"):
        fc.run(model, out=tmp_path / "sweep", resume=True)
    assert [fc.open_result(tmp_path / name).command for name in ("run", "sweep")] == [
        "run",
        "sweep",
    ]


@pytest.mark.parametrize("kind", ["mixed", "column", "slice"])
def test_a_killed_run_opens_as_far_as_it_got(model_from, tmp_path, kind):
    model = model_from(LAYER + "light.I = { surface = 1, attenuation = 1 }")
    whole = fc.run(
        model.set({"domain.kind": kind, "domain.width": 3}), out=tmp_path / "out", plots=False
    ).to_xarray()
    for name in ("summary.json", "result.nc"):  # they are written last
        (tmp_path / "out" / name).unlink()
    result = fc.open_result(tmp_path / "out")
    assert (result.status, result.time) == ("interrupted", 2)
    for name in ("A", "I", "A_mean"):
        assert result.to_xarray()[name].equals(whole[name])
    assert result.figures()


def test_a_mesh_that_cannot_fit_is_refused_at_once(tmp_path):
    (tmp_path / "model.toml").write_text(LAYER)
    limited = (
        "import resource, runpy; resource.setrlimit(resource.RLIMIT_AS, (6 * 10**9,) * 2); "
        "runpy.run_module('fem_column', run_name='__main__')"
    )
    done = finish(start("-c", limited, "run", "model.toml", "--cells", 19_000_000, cwd=tmp_path))
    assert done.returncode == 2
    assert re.search(r"need at least .* GB of memory.*fewer --cells", done.stderr)
