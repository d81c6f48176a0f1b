from dataclasses import replace
from math import inf, nan

import numpy as np
import pytest
from estimators.energy.streams import METHODS, altered, during, estimate, make, ride, steady, without

from ergolab.estimators.energy import EnergyEstimator
from ergolab.samples import EnergyExpenditure, ErgometerState, HeartRate, Ventilation, quantities

each_method = pytest.mark.parametrize("method", METHODS)
RATES = [name for name in quantities(EnergyExpenditure) if name != "total_energy_kcal"]


@each_method
@pytest.mark.parametrize("value", [nan, inf, -1.0])
@pytest.mark.parametrize("kind", [HeartRate, Ventilation, ErgometerState])
def test_one_bad_value_leaves_no_trace(method, value, kind):
    samples = ride(150)
    found = estimate(altered(samples, kind, [50], **{quantities(kind)[0]: value}), make(method))
    assert found["valid"].all()
    assert found["energy_kcal_min"] == pytest.approx(estimate(samples, make(method))["energy_kcal_min"], rel=0.01)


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
    found = estimate(without(ride(1200), HeartRate, 100, inf), make(method))
    never_worn = estimate(without(ride(1200), HeartRate, 0, inf), make(method))
    assert found["valid"].all()
    late_s = 1000  # the switch remembers the strap through a filter of 200 s
    assert during(found, "vo2_ml_min", late_s) == pytest.approx(during(never_worn, "vo2_ml_min", late_s), rel=0.01)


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
    whole, start = estimate(ride(150), make(method)), estimate(ride(cut_s), make(method))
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
        assert ((found[name][valid] > 0) & (found[name][valid] < inf)).all()
    assert np.abs(found["rer"][valid] - 1).max() < 0.3001
    assert (np.diff(found["time_s"]) >= 0).all()
    assert (np.diff(found["total_energy_kcal"]) >= 0).all()
    assert found["total_energy_kcal"][-1] <= found["energy_kcal_min"][valid].sum() / 60


def test_a_strap_that_loses_the_skin_is_bridged_and_then_invalid_with_no_silence():
    beats = [HeartRate(float(time_s), 120.0, contact=time_s < 20) for time_s in range(60)]
    estimates = list(EnergyEstimator().run(beats))
    assert [estimate.time_s for estimate in estimates if estimate.valid] == list(range(39))
    assert [estimate.time_s for estimate in estimates if not estimate.valid] == list(range(40, 60))
