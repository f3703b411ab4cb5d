"""Studies on several ranks, and after an interruption."""

import json
import signal
import time

import pytest

import fem_column as fc
from fem_column.runtime.mpi import SELF
from fem_column.studies.dispatch import share_out
from tests.conftest import finish, start
from tests.textbook import HOPF

STUDIES = """
import json
import fem_column as fc

sweep = fc.sweep("algae_carbon", vary="m=0.1:1.5:20")
ranks = fc.sensitivity("carbon_sink", of="A", vary=["d_a", "R_in"], spread=0.2, samples=1400)
fit = fc.fit(
    "seasonal_bloom", data="bohai_production", observe="production=1000*algae", vary="K_mean=1:3"
)
answers = [sweep.cases, ranks.prcc, ranks.sobol, fit.fitted, fit.standard_errors]

from mpi4py import MPI

with open(f"{MPI.COMM_WORLD.rank} of {sweep.resolution['ranks']}.json", "w") as file:
    json.dump(answers, file)
"""
VARY = "r=0.2:1:24"


def test_results_do_not_depend_on_the_ranks(tmp_path):
    for ranks in (1, 2):
        done = finish(start("-c", STUDIES, ranks=ranks, cwd=tmp_path))
        assert done.returncode == 0, done.stderr
    alone, first, second = (
        json.loads((tmp_path / f"{name}.json").read_text())
        for name in ("0 of 1", "0 of 2", "1 of 2")
    )
    assert alone == first == second


def test_an_interrupted_sweep_goes_on_from_its_journal(model_from, tmp_path):
    model, out = model_from(HOPF), tmp_path / "out"
    journal = out / "journal.jsonl"
    arguments = ("sweep", tmp_path / "model.toml", "--vary", VARY, "--from-initial", "--out", out)
    process = start("-m", "fem_column", *arguments)
    while process.poll() is None and not (journal.exists() and journal.read_text().count("\n") > 2):
        time.sleep(0.002)
    process.send_signal(signal.SIGTERM)
    stopped = finish(process)
    assert stopped.returncode == 128 + signal.SIGTERM, stopped.stderr

    # A mark on the saved cases shows that they are not solved again. A kill may cut the last line.
    saved = journal.read_text().count("\n") - 1
    journal.write_text(journal.read_text().replace('"regime"', '"saved": true, "regime"') + '["swe')
    study = {"vary": VARY, "from_initial": True, "plots": False}
    with pytest.raises(fc.InputError, match="holds another study"):
        fc.sweep(model.set(w=3), out=out, resume=True, **study)
    cases = fc.sweep(model, out=out, resume=True, **study).cases
    assert 2 <= sum(case.pop("saved", False) for case in cases) == saved < len(cases)
    assert cases == fc.sweep(model, **study).cases
    assert not journal.exists()


def test_a_stop_does_not_wait_for_the_end_of_a_long_task():
    finished, solved = [], []

    def work(task, poll):
        for case in range(100):
            poll()
            solved.append((task, case))

    share_out(
        SELF, range(3), work, lambda task, _: finished.append(task), lambda: len(solved) > 150
    )
    assert finished == [0]
    assert solved[-1] == (1, 50)
