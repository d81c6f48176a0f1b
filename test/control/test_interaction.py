import numpy as np
import pytest

from ergolab.control.interaction import InteractionParameters, InteractionPower
from ergolab.errors import ErgolabError


def meter(sign="subject_on_robot", **values):
    return InteractionPower(InteractionParameters(sign=sign, **values))


def means(states):
    states = [state for state in states if state]
    spans = np.diff([0, *(state.time_s for state in states)])
    assert spans.max() <= 0.5
    assert all(np.isnan(state.power_w) for state in states)
    return np.average([(state.positive_power_w, state.negative_power_w) for state in states], axis=0, weights=spans)


@pytest.mark.parametrize("lag", [0, 0.7, np.pi / 2, 2.5])
@pytest.mark.parametrize("sign", ["subject_on_robot", "robot_on_subject"])
def test_sinusoids_at_an_uneven_rate_give_the_closed_form(lag, sign):
    power, times = meter(sign), np.cumsum([0, *np.random.default_rng(0).uniform(0.002, 0.02, 9000)])
    found = means(power.from_joints(t, ["knee"], [20 * np.sin(3 * t - lag)], [2 * np.sin(3 * t)]) for t in times)
    negative = 40 / (2 * np.pi) * (np.sin(lag) - lag * np.cos(lag))
    expected = [negative + 20 * np.cos(lag), negative]
    assert found == pytest.approx(expected if sign == "subject_on_robot" else expected[::-1], rel=0.005, abs=0.005)


def test_chosen_joints_count_and_do_not_cancel():
    power, names = meter(joints=("hip", "knee")), ["knee", "gripper", "hip"]
    assert means(power.from_joints(i / 50, names, [10, np.nan, -3], [2, 9, 1]) for i in range(99)) == pytest.approx(
        [20, 3]
    )


def test_a_wrench_gives_force_times_velocity_plus_torque_times_rate():
    power = meter()
    states = (power.from_wrench(i / 50, [1, 2, 3, 4, 5, 6], [6, 5, 4, -3, 2, 1]) for i in range(99))
    assert means(states) == pytest.approx([32, 0])


@pytest.mark.parametrize("resumed_s", [5, -5])
def test_a_gap_or_a_jump_back_is_not_bridged(resumed_s):
    power = meter()
    power.from_joints(0, ["a"], [1000], [1])
    states = [power.from_joints(resumed_s + i / 10, ["a"], [7], [1]) for i in range(5)]
    assert [state.positive_power_w for state in states if state] == [pytest.approx(7)]


def test_what_cannot_be_used_is_refused_with_its_cause():
    with pytest.raises(ErgolabError, match="sign is not declared"):
        meter(None)
    for cause, joints in {
        "incomplete": (["knee"], [], [1]),
        "lacks knee": (["hip"], [1], [1]),
        "not a number": (["knee"], [np.inf], [1]),
    }.items():
        with pytest.raises(ErgolabError, match=cause):
            meter(joints=("knee",)).from_joints(0, *joints)
