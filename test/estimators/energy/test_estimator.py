from dataclasses import replace
from functools import cache
from math import inf, nan

import numpy as np
import pytest
from estimators.energy.streams import METHODS, altered, bout, during, estimate, make, ride, steady, without

from ergolab.estimators.energy import EnergyEstimator
from ergolab.samples import EnergyExpenditure, ErgometerState, HeartRate, Ventilation, quantities

each_method = pytest.mark.parametrize("method", METHODS)
RATES = [name for name in quantities(EnergyExpenditure) if name != "total_energy_kcal"]


@cache
def clean_ride(method):
    return estimate(ride(100), make(method))


@each_method
@pytest.mark.parametrize("value", [nan, inf, -1.0])
@pytest.mark.parametrize("kind", [HeartRate, Ventilation, ErgometerState])
def test_one_bad_value_leaves_no_trace(method, value, kind):
    samples = ride(100)
    found = estimate(altered(samples, kind, [50], **{quantities(kind)[0]: value}), make(method))
    assert found["valid"].all()
    assert found["energy_kcal_min"] == pytest.approx(clean_ride(method)["energy_kcal_min"], rel=0.01)


@each_method
def test_stale_input_is_invalid_adds_no_energy_and_recovers(method):
    estimator = make(method)
    found = estimate(without(ride(300), (HeartRate, Ventilation), 100, 200), estimator)
    assert during(found, "valid", 0, 120).all()
    assert not during(found, "valid", 120, 200).any()
    assert all(np.isnan(during(found, name, 120, 200)).all() for name in RATES)
    assert np.ptp(during(found, "total_energy_kcal", 119, 201)) == 0
    assert during(found, "valid", 200).all()
    assert {"heart_rate: stale", "ventilation: stale"} <= set(estimator.warning_counts)
    assert estimator.warnings == []


@each_method
def test_a_strap_off_the_skin_is_not_believed(method):
    estimator = make(method)
    lost = altered(steady(120, 100.0), HeartRate, range(60, 120), heart_rate_bpm=115.0, contact=False)
    found = estimate(lost, estimator)
    assert not during(found, "valid", 80).any()
    assert np.nanmax(found["energy_kcal_min"]) == pytest.approx(found["energy_kcal_min"][0])
    assert "heart_rate: the strap has lost contact" in estimator.warnings


@each_method
def test_a_lost_strap_leaves_ventilation_to_carry_on(method):
    late_s = 1000 if method == "switched" else 300  # the switch remembers the strap through a filter of 200 s
    found = estimate(without(ride(late_s + 200), HeartRate, 100, inf), make(method))
    never_worn = estimate(without(ride(late_s + 200), HeartRate, 0, inf), make(method))
    assert found["valid"].all()
    apart = np.abs(during(found, "vo2_ml_min", late_s) / during(never_worn, "vo2_ml_min", late_s) - 1)
    assert np.quantile(apart, 0.9) < 0.01  # the switch may still flip a second apart


def test_ventilation_on_the_wrong_scale_is_left_out():
    estimator = make()
    found = estimate(steady(200, 125.0, 4.0, power_w=100.0), estimator)
    assert found["vo2_ml_min"][-1] == estimate(steady(200, 125.0, power_w=100.0), make())["vo2_ml_min"][-1]
    assert any("L/min" in warning for warning in estimator.warnings)


@each_method
def test_a_forward_jump_of_an_hour_adds_no_energy(method):
    samples = ride(240)
    found = estimate([replace(s, time_s=s.time_s + 3600 * (s.time_s >= 120)) for s in samples], make(method))
    assert np.ptp(during(found, "total_energy_kcal", 119, 3721)) == 0
    assert not during(found, "valid", 120, 3720).any()
    unbroken = estimate(samples, make(method))
    assert found["total_energy_kcal"][-1] == pytest.approx(unbroken["total_energy_kcal"][-1], rel=0.1)


@each_method
def test_a_looped_recording_gives_the_same_output_twice(method):
    once, twice = estimate(ride(120), make(method)), estimate(ride(120) * 2, make(method))
    assert once["valid"].sum() == 120
    np.testing.assert_equal(twice, {name: np.tile(values, 2) for name, values in once.items()})


@each_method
@pytest.mark.parametrize("cut_s", [1, 10, 97])
def test_the_past_does_not_depend_on_the_future(method, cut_s):
    whole, start = clean_ride(method), estimate(ride(cut_s), make(method))
    np.testing.assert_equal(start, {name: values[:cut_s] for name, values in whole.items()})


@each_method
@pytest.mark.parametrize("bpm", [55.0, 220.0])
def test_strap_spikes_are_left_out_with_a_warning(method, bpm):
    samples, estimator = steady(100, 110.0), make(method)
    found = estimate(altered(samples, HeartRate, [20, 50, 51, 52, 53], heart_rate_bpm=bpm), estimator)
    np.testing.assert_equal(found, estimate(samples, make(method)))
    assert estimator.warning_counts["heart_rate: left out a spike"] == 5


@each_method
def test_a_lasting_jump_in_heart_rate_is_believed(method):
    found = estimate(altered(steady(60, 100.0), HeartRate, range(30, 60), heart_rate_bpm=150.0), make(method))
    assert found["vo2_ml_min"][-1] > found["vo2_ml_min"][0] + 600


@each_method
@pytest.mark.parametrize("seed", range(8))
def test_any_input_gives_a_possible_estimate_or_an_invalid_one(method, seed):
    random, samples, time_s = np.random.default_rng(seed), [], 0.0
    ranges = {HeartRate: [260], Ventilation: [200], ErgometerState: [500, 100, 30, 20]}
    for _ in range(600):
        time_s += random.choice([0, 0.3, 1, 30, 3600], p=[0.1, 0.5, 0.38, 0.01, 0.01])
        kind = list(ranges)[random.integers(3)]
        values = [
            random.choice([random.uniform(0, most), nan, inf, -1], p=[0.7, 0.1, 0.1, 0.1]) for most in ranges[kind]
        ]
        if kind is ErgometerState and seed % 2:
            values[:2] = nan, nan  # a treadmill
        samples.append(kind(float(time_s), *map(float, values)))
    found = estimate(samples, make(method, mass_kg=random.uniform(35, 150)))
    valid = found["valid"] == 1
    assert valid.sum() > 100
    for name in RATES:
        assert np.isnan(found[name][~valid]).all()
        given = valid & (found["rer"] > 0.706) & (found["rer"] < 1) if name.endswith("_g_min") else valid
        assert ((found[name][given] > 0) & (found[name][given] < inf)).all()
    assert np.abs(found["rer"][valid] - 1).max() < 0.3001
    assert (np.diff(found["time_s"]) >= 0).all()
    assert (np.diff(found["total_energy_kcal"]) >= 0).all()
    assert found["total_energy_kcal"][-1] <= found["energy_kcal_min"][valid].sum() / 60


def test_a_strap_that_loses_the_skin_is_bridged_and_then_invalid_with_no_silence():
    beats = [HeartRate(float(time_s), 120.0, contact=time_s < 20) for time_s in range(60)]
    estimates = list(EnergyEstimator().run(beats))
    assert [estimate.time_s for estimate in estimates if estimate.valid] == list(range(39))
    assert [estimate.time_s for estimate in estimates if not estimate.valid] == list(range(40, 60))


@pytest.mark.parametrize(
    ("kind", "spike", "topic"),
    [
        (Ventilation, {"ventilation_l_min": 190.0}, "ventilation"),
        (Ventilation, {"ventilation_l_min": 2.0}, "ventilation"),
        (ErgometerState, {"power_w": 1500.0}, "ergometer/state"),
    ],
)
def test_spikes_in_ventilation_and_power_are_left_out_with_a_warning(kind, spike, topic):
    samples, estimator = steady(100, 125.0, 40.0, power_w=100.0), make()
    found = estimate(altered(samples, kind, [20, 50, 51], **spike), estimator)
    np.testing.assert_equal(found, estimate(samples, make()))
    assert estimator.warning_counts[f"{topic}: left out a spike"] == 3


@pytest.mark.parametrize("kind", [HeartRate, Ventilation, ErgometerState])
def test_the_interval_widens_while_an_input_is_out_and_narrows_again(kind):
    samples = steady(500, 125.0, 40.0, power_w=100.0)
    sd = estimate(without(samples, kind, 200, 260), make())["energy_sd_kcal_min"]
    assert sd[215:260].min() > 1.1 * sd[199]
    assert sd[-1] == pytest.approx(sd[199], rel=0.05)


def test_an_ergometer_that_returns_with_another_load_makes_no_jump():
    samples = bout()
    whole, found = estimate(samples, make()), estimate(without(samples, ErgometerState, 115, 145), make())
    assert during(found, "energy_kcal_min", 140) == pytest.approx(during(whole, "energy_kcal_min", 140), rel=0.15)
    assert np.diff(during(found, "energy_kcal_min", 140, 180)).min() > -0.1
    assert (during(found, "energy_sd_kcal_min", 140, 180) > during(whole, "energy_sd_kcal_min", 140, 180)).all()


def test_a_deep_first_breath_barely_moves_the_first_estimates_which_own_to_being_rough():
    samples = steady(60, 80.0, 12.0)
    found = estimate(altered(samples, Ventilation, [0, 1], ventilation_l_min=24.0), make())
    assert found["vo2_ml_min"] == pytest.approx(estimate(samples, make())["vo2_ml_min"], abs=60)
    assert found["vo2_sd_ml_min"][0] > 1.3 * found["vo2_sd_ml_min"][-1]


@pytest.mark.parametrize("lacking", [(), ErgometerState])
def test_recovery_is_followed(lacking):
    found = estimate(without(bout(), lacking, 0, inf), make())["vo2_ml_min"]
    left = (found[[480, 540]] - found[119]) / (found[419] - found[119])
    assert left == pytest.approx(np.exp(-np.array([60, 120]) / 35), abs=0.15)
