"""The stabilised explicit scheme: its order, its stability, and what it saves."""

import numpy as np
import pytest

import fem_column as fc
from fem_column.solvers.transient.schemes.tableau import STAGES, WIDTH, reach, tableau

GROWING = """
domain = { kind = "slice", depth = 10, width = 10 }
time = { end = 30, every = 3 }
[fields.P]
diffusion = 3
initial = "1e-9*(1 + 0.3*cos(pi*x/10))"
reaction = "(1 + 0.5*sin(t))*P"
"""
SINKING = """
domain = { kind = "slice", depth = 10, width = 20 }
time = { end = 40, every = 10 }
light.I = { surface = 300, attenuation = "0.2 + 0.1*P" }
[fields.P]
diffusion = "2 + 1.5*sin(t/3)"
sinking = 0.5
initial = "1 + 0.9*cos(pi*x/20)"
reaction = "(0.6*I/(40 + I) - 0.2)*P"
boundary.bottom = "outflow"
boundary.left = { value = "1.9 + sin(t/4)^2" }
"""


def step(stages, f, t, y, dt):
    """The new value, and the estimate of its error."""
    m, slopes, before = tableau(stages), [], y
    for j in range(stages - 4):
        slopes.append(dt * f(t + m.times[j] * dt, y))
        y, before = m.mu[j] * slopes[-1] + m.nu[j] * y + (1 - m.nu[j]) * before, y
    stage = y
    for j in range(4):
        slopes.append(dt * f(t + m.times[stages - 4 + j] * dt, stage))
        stage = y + sum(m.finish[4 * j + k] * slopes[stages - 4 + k] for k in range(j + 1))
    return stage, sum(m.errors[j] * slope for j, slope in enumerate(slopes))


@pytest.mark.parametrize("stages", STAGES)
def test_the_order_is_four_and_that_of_the_estimate_three(stages):
    def exact(t):
        return np.array([1 / (2 - np.sin(t)), np.exp(np.sin(t))])

    def f(t, y):
        return np.cos(t) * np.array([y[0] ** 2, np.exp(2 - 1 / y[0])])

    found = [step(stages, f, 0.3, exact(0.3), dt) for dt in (0.02, 0.01)]
    errors = [
        np.abs(y - exact(0.3 + dt)).max() for (y, _), dt in zip(found, (0.02, 0.01), strict=True)
    ]
    estimates = [np.abs(estimate).max() for _, estimate in found]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(5, abs=0.15)
    assert np.log2(estimates[0] / estimates[1]) == pytest.approx(4, abs=0.15)


@pytest.mark.parametrize("stages", STAGES)
def test_it_is_stable_for_diffusion_and_for_slow_advection(stages):
    share = (1 - np.cos(np.linspace(0, np.pi, 20 * stages)))[1:] / 2
    real = -reach(stages) * share
    waves = 0.9 * real + 1j * np.sqrt(-0.9 * real * (1 - share) * WIDTH)
    damping, growth = (
        step(stages, lambda _, y, z=z: z * y, 0, 1 + 0 * z, 1)[0] for z in (real, waves)
    )
    assert np.abs(damping[real < -2]).max() < 0.4
    assert np.abs(growth).max() <= 1


@pytest.mark.parametrize("every", [0.1, 0.25, 0.4, 3])
def test_the_error_of_the_steps_is_estimated_even_if_the_outputs_set_them(model_from, every):
    result = fc.run(model_from(GROWING), every=every)
    error = abs(result.fields["P"]["mean"] / (1e-9 * np.exp(30.5 - 0.5 * np.cos(30))) - 1)
    assert "rock4" in result.resolution["scheme"]
    assert error < 2 * result.resolution["error_estimate"] < 2e-4


def test_it_gives_what_implicit_steps_do_with_light_and_sides(model_from):
    model = model_from(SINKING)
    fast = fc.run(model, cells="8x6")
    exact = fc.run(model, cells="8x6", scheme="implicit", rtol=1e-7)
    assert fast.resolution["scheme"] == "ssp, rock4"
    for key in ("mean", "std", "max"):
        assert fast.fields["P"][key] == pytest.approx(exact.fields["P"][key], rel=1e-4)
    assert fast.budget["P"]["sides"] == pytest.approx(exact.budget["P"]["sides"], rel=1e-4)
    assert abs(fast.budget["P"]["residual"]) < 1e-8


def test_a_population_that_falls_far_comes_back(model_from):
    changes = {"fields.P.reaction": "-0.6*sin(2*pi*t/365)*P", "time.end": 365, "time.every": 73}
    result = fc.run(model_from(GROWING).set(changes))
    assert "bdf" not in result.resolution["scheme"]
    assert result.fields["P"]["mean"] == pytest.approx(1e-9, rel=2e-4)
