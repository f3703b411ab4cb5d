"""The figures of sweeps, sensitivities and fits."""

import fem_column as fc
from tests.output.figures.results import LOGISTIC, drawn


def test_sweeps_show_regimes_and_failed_cases(model_from):
    model = model_from(LOGISTIC)
    figures = drawn(fc.sweep(model, vary=["m=2,0.3,0.6", "r=0.5:1:2:log"]))
    legend = figures["regimes"].axes[0].get_legend()
    assert [text.get_text() for text in legend.texts] == ["none, steady", "algae, steady"]
    partly = fc.sweep(model.set({"fields.A.initial": "m"}), vary=["m=-1,0.3,0.6", "r=1"])
    assert "failed" in [text.get_text() for text in drawn(partly)["means"].legends[0].texts]


def test_sensitivity_puts_the_strongest_parameter_on_top(model_from):
    result = fc.sensitivity(
        model_from(LOGISTIC), of="A", vary=["r=1:1.01", "m=0.1:0.9"], samples=32
    )
    correlations, _ = drawn(result)["sensitivity"].axes
    assert [label.get_text() for label in correlations.get_yticklabels()] == ["loss rate", "r"]
    assert correlations.yaxis_inverted()


def test_a_fit_to_profiles_shows_every_observation(model_from, tmp_path):
    rows = [f"{t},{z},{0.1 + 0.03 * t + 0.001 * z}" for t in (1, 2, 3) for z in (0, 1, 2)]
    (tmp_path / "data.csv").write_text("\n".join(["day,depth,chl", *rows]))
    column = {"domain.kind": "column", "domain.depth": 2, "fields.A.diffusion": 1}
    model = model_from(LOGISTIC).set(column)
    result = fc.fit(model, data=tmp_path / "data.csv", observe="chl=A", vary="m=0:1")
    axes = drawn(result)["fit"].axes[0]
    assert sum(len(line.get_xdata()) for line in axes.lines if line.get_marker() == "o") == 9
    assert axes.get_ylim() == (2, 0)
    assert axes.get_xlabel() == "algae (mg/m³)"
