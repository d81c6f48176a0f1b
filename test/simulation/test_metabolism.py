import math

import numpy as np
import pytest

from ergolab.simulation.metabolism import Metabolism
from ergolab.simulation.people import PRESETS

pytestmark = pytest.mark.parametrize("person", PRESETS.values(), ids=PRESETS)


def hold(metabolism, power_w, duration_s, other_w=0.0):
    for _ in range(round(duration_s)):
        metabolism.step(1.0, power_w, other_w)
    return metabolism


def power_w(person, severity):
    """0 is the threshold and 1 the peak."""
    vo2 = person.threshold_vo2_ml_min + severity * (person.peak_vo2_ml_min - person.threshold_vo2_ml_min)
    return (vo2 - person.rest_vo2_ml_min) / person.vo2_ml_min_per_w


@pytest.mark.parametrize("time_constants", [1, 3, 40])
def test_below_threshold_uptake_is_one_exponential(person, time_constants):
    load_w = power_w(person, -0.05)
    rise = hold(Metabolism(person), load_w, time_constants * person.vo2_tau_s).vo2_ml_min - person.rest_vo2_ml_min
    assert rise == pytest.approx(person.vo2_ml_min_per_w * load_w * (1 - math.exp(-time_constants)))


def test_above_threshold_a_slow_component_adds_to_the_exponential(person):
    load_w = power_w(person, 0.5)
    fast = person.rest_vo2_ml_min + person.vo2_ml_min_per_w * load_w * (1 - math.exp(-400 / person.vo2_tau_s))
    above = (person.peak_vo2_ml_min - person.threshold_vo2_ml_min) / 2
    assert hold(Metabolism(person), load_w, 400).vo2_ml_min - fast == pytest.approx(0.3 * above * (1 - math.exp(-2)))


def test_rer_and_the_ventilatory_equivalent_rise_above_threshold(person):
    moderate, heavy = (hold(Metabolism(person), power_w(person, severity), 300) for severity in (-0.1, 0.6))
    assert person.rest_vo2_ml_min < moderate.vo2_ml_min
    assert 0.84 < moderate.energy(0).rer < 0.96
    assert 1.02 < heavy.energy(0).rer < 1.2
    assert heavy.ventilation_l_min / heavy.vo2_ml_min > 1.1 * moderate.ventilation_l_min / moderate.vo2_ml_min


def test_heart_rate_drifts_up_at_a_steady_uptake(person):
    metabolism = hold(Metabolism(person), power_w(person, -0.1), 600)
    vo2, rate = metabolism.vo2_ml_min, metabolism.heart_rate_bpm
    hold(metabolism, power_w(person, -0.1), 1200)
    assert metabolism.vo2_ml_min == pytest.approx(vo2, rel=1e-3)
    assert 1 < metabolism.heart_rate_bpm - rate < 8


def test_any_loads_keep_the_body_within_its_limits_and_rest_restores_it(person):
    metabolism, random = Metabolism(person), np.random.default_rng(1)
    for load_w in random.choice([0, 30, 100, 250, 1000], 80):
        hold(metabolism, float(load_w), random.integers(5, 200))
        assert person.rest_vo2_ml_min <= metabolism.vo2_ml_min <= person.peak_vo2_ml_min
        assert person.rest_heart_rate_bpm <= metabolism.heart_rate_bpm <= person.peak_heart_rate_bpm
        assert 0.65 < metabolism.energy(0).rer < 1.7
        assert 12 < metabolism.breath_rate_per_min < 70
    hold(metabolism, 0, 7200)
    assert metabolism.vo2_ml_min == pytest.approx(person.rest_vo2_ml_min)
    assert metabolism.heart_rate_bpm == pytest.approx(person.rest_heart_rate_bpm, abs=0.1)


def test_basal_power_counts_other_work_and_not_the_load(person):
    metabolism = hold(Metabolism(person), 25, 1200, other_w=20)
    basal, energy = metabolism.basal_power(0), metabolism.energy(0)
    assert basal.basal_power_w == pytest.approx(person.rest_vo2_ml_min / person.vo2_ml_min_per_w + 20)
    cost_per_w = (energy.energy_w - basal.basal_metabolic_power_w) / 25
    assert basal.basal_metabolic_power_w == pytest.approx(cost_per_w * basal.basal_power_w)
    assert 0.25 < 1 / cost_per_w < 0.33


def test_total_energy_at_rest_is_weirs_rate_times_the_time(person):
    total_kcal = hold(Metabolism(person), 0, 600).energy(600).total_energy_kcal
    assert total_kcal == pytest.approx(10 * person.rest_vo2_ml_min / 1000 * (3.94 + 1.11 * 0.84))
