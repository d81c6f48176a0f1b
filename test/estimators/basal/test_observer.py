"""The paper's section 5, on its own plant, written out again here from its equations."""

import numpy as np
import pytest

from ergolab.estimators.basal.design import design_hinf, extended_plant
from ergolab.estimators.basal.model import PAPER_SUBJECT
from ergolab.estimators.basal.observer import Observer, SensorError, Uncertainty

A = np.array([[0.3398, 0.5386, 0], [0, 0.9303, 0], [0, 0.1572, 0.3458]])
B = np.array([0.0015, 0.0015, -0.0009])
W0 = 12.7621


def gain_for(theta):
    return design_hinf(extended_plant(PAPER_SUBJECT, theta)).gain


def errors(gain, power_w, noise=0.0, steps=1200):
    """Of the three gases and of basal power, which doubles at the start."""
    random = np.random.default_rng(1)
    x, rho, found = np.linalg.solve(np.eye(3) - A, B * W0), 0.0, []
    observer = Observer(PAPER_SUBJECT, gain, x[1])
    for d, v in noise * random.uniform(-1, 1, (steps, 2)):
        observer.step(power_w, x[1] + rho * x[2] + 0.1 * v)
        x = A @ x + B * (power_w + 2 * W0 + 0.1 * W0 * d)
        rho = 0.5 + 0.5 * np.tanh((-0.2209 - (x[0] - x[1] - rho * x[2])) / 0.0516)
        found.append(np.append(x, W0) - observer.state)
    return np.array(found), rho


@pytest.mark.parametrize(("power_w", "switch"), [(20, 0), (200, 1)])
def test_a_step_in_basal_power_leaves_no_steady_error_on_either_side_of_the_switch(power_w, switch):
    error, rho = errors(gain_for(0.03), power_w)
    assert rho == pytest.approx(switch, abs=0.01)
    assert np.abs(error[-1]).max() < 1e-3


def test_the_papers_proportional_gain_leaves_a_steady_error():
    error, _ = errors(np.array([0.0041, 0.0049, 0.0023, 0]), 20)
    assert error[-1, 0] > 0.2


def test_theta_trades_speed_for_noise():
    gains = [gain_for(theta) for theta in (0.01, 0.03, 0.25)]
    steps_to_settle = [np.argmax(errors(gain, 20)[0][:, 3] < 0.1 * W0) for gain in gains]
    noise_w = [errors(gain, 20, noise=1)[0][800:, 3].std() for gain in gains]
    assert steps_to_settle[0] > steps_to_settle[1] > steps_to_settle[2] > 0
    assert noise_w[0] < noise_w[1] < noise_w[2]


def test_uncertainty_matches_the_scatter_of_many_riders():
    random, gain, riders = np.random.default_rng(2), gain_for(0.05), 2000
    error, co2_g_min = SensorError(noise=0.3, bias=0.2), 0.0015 / (1 - 0.9303) * (30 + W0)
    observer = Observer(PAPER_SUBJECT, gain, np.full(riders, co2_g_min))
    uncertainty, bias = Uncertainty(PAPER_SUBJECT, gain, 0.0), random.normal(0, error.bias, riders)
    x2, true_offset_w = np.full(riders, co2_g_min), np.zeros(riders)
    for _ in range(400):
        uncertainty.step(0.0, co2_g_min, error)
        observer.step(np.full(riders, 30.0), x2 + co2_g_min * (bias + random.normal(0, error.noise, riders)))
        x2 = 0.9303 * x2 + 0.0015 * (30 + W0 + true_offset_w)
        true_offset_w += random.normal(0, 5 * np.sqrt(3 / 60), riders)
    assert np.std(observer.offset_w - true_offset_w) == pytest.approx(uncertainty.sd_w, rel=0.07)


def test_the_papers_basal_power_is_about_60_metabolic_watts():
    assert PAPER_SUBJECT.metabolic_w(W0) == pytest.approx(177 / 1000 * 20.1e3 / 60, rel=0.02)  # 20.1 kJ a litre
