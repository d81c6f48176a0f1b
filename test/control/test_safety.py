import pytest

from ergolab.control.safety import SafetyParameters, Supervisor
from ergolab.samples import Assistance, ErgometerCommand, ErgometerState, HeartRate

LIMITS = {"heart_rate_ceiling_bpm": 160, "max_power_w": 200, "max_speed_km_h": 8}


class Rig:
    """A machine that obeys at once, and a strap that speaks once a second. None is silence."""

    def __init__(self, **values):
        self.supervisor, self.steps, self.load = Supervisor(SafetyParameters(**LIMITS | values)), 0, 0.0

    def run(self, seconds, ask=100.0, bpm=120, rpm=70, stuck=0, contact=True, age_s=0):
        self.loads = []
        for _ in range(round(10 * seconds)):
            now_s, measured = self.steps / 10, stuck or self.load
            if ask is not None:
                self.supervisor.observe(now_s, ErgometerCommand(now_s - age_s, ask, ask))
            if bpm is not None and self.steps % 10 == 0:
                self.supervisor.observe(now_s, HeartRate(now_s, bpm, contact=contact))
            if rpm is not None:
                self.supervisor.observe(now_s, ErgometerState(now_s, measured, rpm, measured))
            self.decision = self.supervisor.step(now_s)
            if command := self.decision.command:
                self.load = command.power_w + command.speed_km_h
            self.loads.append(self.load)
            self.steps += 1
        return self.decision.state

    def reset(self):
        return self.supervisor.reset(self.steps / 10)


def test_an_idle_station_needs_no_sensors_and_is_not_commanded_until_asked():
    rig = Rig()
    assert not rig.run(30, ask=None, bpm=None, rpm=None).tripped
    assert rig.decision.command is None
    assert not rig.run(30, ask=0.0, bpm=None, rpm=None).tripped
    assert "heart_rate" in rig.run(6, bpm=None).reason
    assert rig.decision.state.tripped
    assert not any(rig.loads)


@pytest.mark.parametrize("name", ["max_power_w", "heart_rate_ceiling_bpm"])
def test_nothing_moves_until_the_limits_are_stated(name):
    rig = Rig(**{name: None})
    assert name in rig.run(5).reason
    assert not any(rig.loads)
    assert name in rig.reset()


def test_a_robot_with_no_stated_safe_level_gets_no_command():
    supervisor = Supervisor(SafetyParameters(machine="robot", **LIMITS))
    supervisor.observe(0, Assistance(0, 0.5))
    decision = supervisor.step(0)
    assert decision.command is None
    assert "safe_assistance" in decision.state.reason


@pytest.mark.parametrize(
    ("fault", "within_s", "word"),
    [
        ({"bpm": 161}, 1.1, "ceiling"),
        ({"bpm": None}, 5, "heart_rate"),
        ({"bpm": 0}, 5, "heart_rate"),
        ({"contact": False}, 5, "heart_rate"),
        ({"rpm": None}, 3.2, "ergometer/state"),
        ({"ask": None}, 3.2, "request"),
        ({"age_s": 60}, 3.2, "request"),
    ],
)
def test_a_fault_unloads_and_cannot_be_reset_while_it_stands(fault, within_s, word):
    rig = Rig()
    rig.run(5)
    assert rig.load == 100
    assert rig.run(within_s, **fault).tripped
    assert rig.load == 0
    rig.run(1, **{"ask": 0.0} | fault)
    assert word in rig.reset()
    assert rig.run(5).tripped
    assert not rig.reset()
    rig.run(1)
    assert rig.load == pytest.approx(50)


def test_the_ceiling_trips_at_once_when_the_heart_climbs_to_it():
    rig = Rig()
    rig.run(5, bpm=158)
    assert rig.run(0.1, bpm=161).tripped


def test_one_wild_heart_rate_unloads_within_a_second_but_only_a_second_one_latches():
    rig = Rig()
    rig.run(5)
    rig.run(1, bpm=220)
    assert rig.load == 0
    assert not rig.run(3).tripped
    assert rig.load == 100
    assert rig.run(0.1, bpm=220).tripped


def test_cadence_trips_only_a_rider_who_had_started_and_is_under_load():
    rig = Rig()
    for seconds, ask, rpm in [(20, 100.0, 0), (5, 100.0, 70), (5, 0.0, 0), (5, 100.0, 0), (5, 100.0, 70)]:
        assert not rig.run(seconds, ask=ask, rpm=rpm).tripped
    assert "cadence" in rig.run(0.1, rpm=20).reason
    assert rig.load == 0
    assert not rig.reset()


def test_a_belt_slows_at_its_rate_and_restarts_only_after_a_request_for_zero():
    rig = Rig(machine="treadmill")
    rig.run(10)
    rig.supervisor.stop("stop")
    rig.run(2)
    assert rig.load == pytest.approx(4)
    assert "on its way" in rig.reset()
    rig.run(3)
    assert not rig.reset()
    rig.run(5)
    assert not any(rig.loads)
    rig.run(0.1, ask=0.0)
    rig.run(2)
    assert rig.load == pytest.approx(2)


def test_a_driver_fault_trips_only_under_load():
    rig = Rig()
    rig.supervisor.note_driver("/bike: lost")
    assert not rig.run(5, ask=0.0).tripped
    assert rig.run(0.1).tripped
    rig.run(1, ask=0.0)
    assert rig.reset() == "/bike: lost"


@pytest.mark.parametrize(("fault", "words"), [({"rpm": None}, "cannot be reached"), ({"stuck": 100}, "has not come")])
def test_the_alarm_stands_until_the_machine_is_seen_to_be_safe(fault, words):
    rig = Rig()
    rig.run(5)
    rig.supervisor.stop("stop")
    assert not rig.run(2, **fault).alarm
    assert words in rig.run(9, **fault).reason
    assert rig.decision.state.alarm
    assert rig.reset()
    assert not rig.run(1).alarm
