from functools import cache

import numpy as np
import pytest
from estimators.energy.streams import METHODS, estimate, make, steady
from simulation.runs import make_lab, run

from ergolab.estimators.energy import EnergyEstimator, EnergyParameters
from ergolab.physiology.gas import energy_kcal_min, substrates_g_min


def test_weir_gives_the_textbook_energy_of_a_litre_of_oxygen():
    assert energy_kcal_min(1000.0, 1000.0) == pytest.approx(5.05)
    assert energy_kcal_min(1000.0, 707.0) == pytest.approx(4.686, rel=0.01)  # Lusk's table, for pure fat


@pytest.mark.parametrize("method", METHODS)
def test_energy_watts_and_total_follow_from_the_gases(method):
    found = estimate(steady(601, 130.0, 45.0), make(method))
    kcal_min = (3.94 * found["vo2_ml_min"] + 1.11 * found["vco2_ml_min"]) / 1000
    assert found["energy_kcal_min"] == pytest.approx(kcal_min)
    assert found["energy_w"] == pytest.approx(69.733 * kcal_min, rel=1e-4)
    assert found["rer"] == pytest.approx(found["vco2_ml_min"] / found["vo2_ml_min"])
    assert found["total_energy_kcal"][[0, -1]] == pytest.approx([0, 10 * kcal_min.mean()], rel=1e-3)


def test_substrates_match_the_chemistry_of_pure_fuels_and_are_withheld_beyond_them():
    assert substrates_g_min(746.0, 746.0) == pytest.approx((0, 1), abs=0.01)  # a gram of glucose
    assert substrates_g_min(2030.0, 1433.0) == pytest.approx((1, 0), abs=0.01)  # a gram of fat
    assert np.isnan([substrates_g_min(1000.0, 1010.0), substrates_g_min(1000.0, 700.0)]).all()


def test_mets_need_the_mass_and_fuels_add_up_to_the_energy():
    found = estimate(steady(30, 110.0, 30.0), make(mass_kg=80.0))
    assert found["mets"] == pytest.approx(found["vo2_ml_min"] / 280)
    fuels_kcal_min = 9.5 * found["fat_g_min"] + 3.74 * found["carbohydrate_g_min"]
    assert fuels_kcal_min == pytest.approx(found["energy_kcal_min"], rel=0.02)
    assert np.isnan(estimate(steady(30, 110.0, 30.0), make(mass_kg=None))["mets"]).all()


# The ACSM's metabolic equations at 70 kg, with an ordinary adult's heart rate and ventilation at that uptake.
TEXTBOOK = {
    "rest": (70.0, 8.0, {}, 3.5 * 70),
    "cycling 100 W": (125.0, 40.0, {"power_w": 100.0}, 10.8 * 100 + 7 * 70),
    "cycling 175 W": (160.0, 65.0, {"power_w": 175.0}, 10.8 * 175 + 7 * 70),
    "walking 4.8 km/h": (98.0, 22.0, {"speed_km_h": 4.8}, (3.5 + 0.1 * 80) * 70),
    "walking up 10 %": (135.0, 46.0, {"speed_km_h": 4.8, "grade_pct": 10.0}, (3.5 + 0.1 * 80 + 0.18 * 80) * 70),
    "running 9.6 km/h": (160.0, 66.0, {"speed_km_h": 9.6}, (3.5 + 0.2 * 160) * 70),
}


@pytest.mark.parametrize("activity", TEXTBOOK)
@pytest.mark.parametrize("sensors", ["strap", "breathing", "both"])
@pytest.mark.parametrize(("with_load", "tolerance"), [(True, 0.15), (False, 0.25)])
def test_steady_states_match_the_textbook_from_the_first_estimate(activity, sensors, with_load, tolerance):
    bpm, ventilation_l_min, load, vo2_ml_min = TEXTBOOK[activity]
    body = {"strap": (bpm, None), "breathing": (None, ventilation_l_min), "both": (bpm, ventilation_l_min)}[sensors]
    found = estimate(steady(70, *body, **(load if with_load else {})), make())
    assert found["vo2_ml_min"] == pytest.approx(np.full(70, vo2_ml_min), rel=tolerance, abs=100)


def test_a_bikes_speed_is_not_taken_for_running():
    plain, with_speed = (steady(30, 125.0, power_w=100.0, **more) for more in ({}, {"speed_km_h": 20.0}))
    np.testing.assert_equal(estimate(with_speed, make()), estimate(plain, make()))


@cache
def demonstration(subject):
    lab = make_lab(subject=subject, activity="cycling", seed=1)
    return lab.profile, run(lab, 480)


def against_truth(subject, method, topics):
    """Mean error as a share of mean energy, after the first minute; the share within 1.96 sd; the totals' ratio."""
    profile, published = demonstration(subject)
    samples = sorted((sample for topic in topics for sample in published[topic]), key=lambda sample: sample.time_s)
    found = estimate(samples, EnergyEstimator(EnergyParameters(method=method), profile))
    times_s, kcal_min = (published.column("truth/energy", name) for name in ("time_s", "energy_kcal_min"))
    truth, late = np.interp(found["time_s"], times_s, kcal_min), found["time_s"] >= 60
    error = np.abs(found["energy_kcal_min"] - truth)[late]
    covered = np.mean(error < 1.96 * found["energy_sd_kcal_min"][late])
    return error.mean() / truth[late].mean(), covered, found["total_energy_kcal"][-1] / (kcal_min.sum() / 60)


EVERY_INPUT = ["heart_rate", "ventilation", "ergometer/state"]


def test_every_input_together_follows_an_ordinary_simulated_rider():
    error, covered, total = against_truth("untrained", "bank", EVERY_INPUT)
    assert error < 0.15
    assert covered > 0.8
    assert total == pytest.approx(1, abs=0.12)


@pytest.mark.parametrize(("subject", "limit"), [("patient", 0.3), ("athlete", 0.2)])
def test_people_far_from_the_population_are_followed_roughly(subject, limit):
    """The defaults read the patient too high and lag the athlete. These limits only keep that from getting worse."""
    error, _, _ = against_truth(subject, "bank", EVERY_INPUT)
    assert error < limit


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("topics", [["heart_rate"], ["ventilation"], ["heart_rate", "ventilation"]], ids="+".join)
def test_wearables_alone_follow_an_ordinary_simulated_rider(method, topics):
    error, covered, _ = against_truth("untrained", method, topics)
    assert error < 0.25
    assert covered > 0.8
