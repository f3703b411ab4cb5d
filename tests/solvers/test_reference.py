"""The built-in models, with default settings, against results computed outside this package."""

import json
from pathlib import Path

import numpy as np
import pytest

import fem_column as fc

CASES = {
    (path.stem, name): case
    for path in sorted((Path(__file__).parents[1] / "reference").glob("*.json"))
    for name, case in json.loads(path.read_text()).items()
    if case["kind"] in ("steady", "transient") and not case.get("random")
}
# These states are not the ones that the default start belongs to.
STARTS = {
    "table_washout": {"A": 0, "B": 0},
    "table1_saddle": {"N": "equilibrium(0.1)", "P": "equilibrium(4.4)"},
    "table1_bare": {"N": 0.3, "P": 0},
}


def model_for(key):
    case = CASES[key]
    changes = case["set"] | {f"domain.{k}": v for k, v in case.get("domain", {}).items()}
    if key[0] == "plankton_bands" and case["kind"] == "steady":
        changes["domain.kind"] = "mixed"
    starts = STARTS.get(key[1], case.get("initial", {}))
    return fc.load(key[0]).set(changes | {f"fields.{k}.initial": v for k, v in starts.items()})


def measures(result):
    """The summary under the names that the reference files use."""
    found = {}
    for name, entry in result.fields.items():
        found |= {name: entry["mean"], f"{name}_at_z0": entry.get("surface")}
        for measure, value in entry.items():
            found |= {f"{measure}_{name}": value, f"{name}_{measure}": value}
    return found


def assert_matches(found, case, skipped=()):
    for key, value in case["values"].items():
        if key in skipped:
            continue
        if key in case.get("tail_values", ()):
            size = found[f"max_{key.rpartition('_')[2]}"]
            assert found[key] == pytest.approx(value, abs=1e-9 * size), key
        else:
            assert found[key] == pytest.approx(value, rel=1e-4, abs=0 if value else 1e-12), key


def keys(kind, in_slice=False):
    return [
        pytest.param(key, id="-".join(key))
        for key, case in CASES.items()
        if case["kind"] == kind and (case.get("domain", {}).get("kind") == "slice") == in_slice
    ]


@pytest.mark.parametrize("key", keys("steady"))
def test_steady_state(key):
    case, result = CASES[key], fc.steady(model_for(key))
    values = case["values"]
    assert_matches(
        measures(result), case, [k for k in values if "eig" in k] + ["jacobian", "leading_rate"]
    )
    leading = result.eigenvalues[0]
    if "leading_eig_re" in values:
        expected = complex(values["leading_eig_re"], values["leading_eig_im"])
        assert complex(leading.real, abs(leading.imag)) == pytest.approx(expected, rel=1e-4)
        assert result.stable == case["stable"]
    if "leading_rate" in values:
        assert leading.real == pytest.approx(values["leading_rate"], rel=1e-4)
    if "eig_re" in values:
        expected = np.array(values["eig_re"]) + 1j * np.array(values["eig_im"])
        assert np.sort_complex(result.eigenvalues) == pytest.approx(
            np.sort_complex(expected), rel=1e-4
        )
    assert result.warnings == []


@pytest.mark.parametrize("key", keys("transient"))
def test_transient(key):
    case = CASES[key]
    result = fc.run(model_for(key), until=case["t"])
    assert_matches(measures(result), case)
    assert result.warnings == []


@pytest.mark.parametrize("key", keys("transient", in_slice=True))
def test_slice(key):
    case = CASES[key]
    found = measures(fc.run(model_for(key), until=case["t"]))
    for name in ("P_mean", "P_std", "N_mean"):
        assert found[name] == pytest.approx(case["values"][name], rel=1e-3), name
