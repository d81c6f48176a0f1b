"""One subject, one ergometer and their sensors, stepped together."""

from collections.abc import Iterator
from math import nan

from ergolab.errors import ErgolabError
from ergolab.parameters import declarations
from ergolab.physiology.gas import energy_kcal_min
from ergolab.profile import Profile
from ergolab.samples import ChamberAir, ErgometerCommand, GasEstimate, Sample
from ergolab.simulation.body import TrunkImu, posture
from ergolab.simulation.breathing import ChestBelt, Lungs
from ergolab.simulation.ergometer import Ergometer
from ergolab.simulation.faults import Faults
from ergolab.simulation.heart import Heart
from ergolab.simulation.metabolism import Metabolism
from ergolab.simulation.people import PRESETS, Person
from ergolab.simulation.robot import INTERACTION_TOPIC, Robot
from ergolab.simulation.room import Room, injection_ml_min
from ergolab.simulation.settings import SimulationParameters
from ergolab.simulation.squats import Pose, Squats
from ergolab.simulation.walking import Stairs, Treadmill
from ergolab.topics import MEASURED_ON, MEASUREMENTS

_STEPS_PER_S = 100
_BELT_STEPS, _POSTURE_STEPS, _PHYSIOLOGY_STEPS, _ERGOMETER_STEPS = 4, 5, 10, 50


class Lab:
    """The simulated lab. It has no clock of its own: time passes only in `step`."""

    STEP_S = 1 / _STEPS_PER_S

    def __init__(self, parameters: SimulationParameters | None = None, person: Person | None = None) -> None:
        """A `person` takes the place of the preset that `parameters.subject` names."""
        self._parameters = parameters = parameters or SimulationParameters()
        self._person = person = person or PRESETS[parameters.subject]
        seed = parameters.seed
        self.profile = Profile(subject=person.facts())
        """The subject's true facts, with no calibrations."""
        self._steps = 0
        self._stride = 1 if {"imu/data_raw", "belt"} & set(parameters.sensors) else _PHYSIOLOGY_STEPS
        self._has_body_sensors = set(parameters.sensors) != {"chamber/air"}
        self._treadmill = Treadmill(person)
        self._walking: dict[str, Treadmill | Stairs] = {"treadmill": self._treadmill, "stairs": Stairs(person)}
        self._room, self._room_kcal = Room(parameters, seed), 0.0
        self._air: ChamberAir | None = None
        self._ergometer = Ergometer(person, seed)
        self._squats = Squats(person, seed)
        self._robot = Robot(person, seed)
        self._metabolism = Metabolism(person)
        self._lungs = Lungs(self._metabolism, seed)
        self._heart = Heart(person, self._metabolism, self._lungs, seed)
        self._belt = ChestBelt(self._lungs, seed, _BELT_STEPS * self.STEP_S)
        self._imu = TrunkImu(person, seed)
        self._faults = {topic: Faults(topic, parameters) for topic in MEASUREMENTS}

    @property
    def time_s(self) -> float:
        """The time of the latest step, and 0 before the first. No sample is stamped later."""
        return max(self._steps - self._stride, 0) / _STEPS_PER_S

    @property
    def next_s(self) -> float:
        """The time of the next step: `STEP_S` later, or ten times that with neither IMU nor belt."""
        return self._steps / _STEPS_PER_S

    @property
    def parameters(self) -> SimulationParameters:
        """Assign to change the activity or the faults from the next step on."""
        return self._parameters

    @parameters.setter
    def parameters(self, parameters: SimulationParameters) -> None:
        for name, declared in declarations(SimulationParameters).items():
            if declared.fixed and getattr(parameters, name) != getattr(self._parameters, name):
                raise ErgolabError(f"{name} cannot change while the simulation runs; start it again")
        self._parameters = self._room.parameters = parameters
        for faults in self._faults.values():
            faults.configure(self.time_s, parameters)

    def command(self, command: ErgometerCommand) -> None:
        """Set the ergometer's target for good, which ends the demonstration. A value that is not finite is ignored."""
        self._ergometer.command(command)
        self._treadmill.command(command)

    def command_robot(self, level: float) -> None:
        """Set the robot's assistance, from 0 to 1, for good. A level that is not finite is ignored."""
        self._robot.command(level)

    def step(self) -> list[tuple[str, Sample]]:
        """Advance to `next_s`, and return the topics and samples that became known. The first step is at time 0."""
        steps, time_s, sensors = self._steps, self.next_s, self._parameters.sensors
        self._steps += self._stride
        activity = self._parameters.activity
        pose = self._squats.step(time_s, activity in ("squats", "both", "robot"), in_sets=activity != "robot")
        if steps and steps % _PHYSIOLOGY_STEPS == 0:
            self._step_physiology(time_s, _PHYSIOLOGY_STEPS * self.STEP_S)

        known: list[tuple[str, Sample]] = []
        for sample in self._measure(steps, time_s, pose):
            topic = MEASURED_ON[type(sample)]
            if topic in sensors and (delivered := self._faults[topic].apply(time_s, sample)):
                known.append((topic, delivered))
        if steps % _POSTURE_STEPS == 0 and activity == "robot":
            known.append((INTERACTION_TOPIC, self._robot.read(time_s, pose)))
        if steps % _POSTURE_STEPS == 0 and "imu/data_raw" in sensors:
            known.append(("truth/posture", posture(self._person, time_s, pose, self._squats.repetitions)))
        if steps % _STEPS_PER_S == 0 and self._has_body_sensors:
            known.append(("truth/energy", self._metabolism.energy(time_s)))
            known.append(("truth/basal_power", self._metabolism.basal_power(time_s)))
            known.append(("truth/heart_rate", self._metabolism.heart_rate(time_s)))
        if self._air:
            known.append(("truth/chamber/gas_exchange", self._room_truth(time_s)))
        return known

    def _measure(self, steps: int, time_s: float, pose: Pose) -> Iterator[Sample]:
        if self._stride == 1:
            yield self._imu.read(time_s, pose)
        yield from self._lungs.step(time_s) or ()
        self._heart.step(time_s)
        if steps % _BELT_STEPS == 0 and self._stride == 1:
            yield self._belt.read(time_s, pose.trunk[0])
        if steps % _ERGOMETER_STEPS == 0 and self._parameters.activity != "robot":
            yield self._walking.get(self._parameters.activity, self._ergometer).read(time_s)
        if steps % _STEPS_PER_S == 0:
            yield self._heart.read(time_s)
        self._air = None
        if steps % _PHYSIOLOGY_STEPS == 0 and "chamber/air" in self._parameters.sensors:
            step_s, gases = _PHYSIOLOGY_STEPS * self.STEP_S * (steps > 0), self._room_gases(time_s)
            self._room_kcal += energy_kcal_min(*gases) * step_s / 60
            self._air = self._room.step(time_s, step_s, *gases)
            yield from filter(None, [self._air])

    def _room_gases(self, time_s: float) -> tuple[float, float]:
        if self._parameters.activity == "injection":
            return injection_ml_min(time_s)
        return self._metabolism.vo2_ml_min, self._metabolism.vco2_ml_min

    def _room_truth(self, time_s: float) -> GasEstimate:
        vo2, vco2 = self._room_gases(time_s)
        energy = {"energy_kcal_min": energy_kcal_min(vo2, vco2), "total_energy_kcal": self._room_kcal}
        return GasEstimate(time_s, vo2, vco2, valid=True, rq=vco2 / (vo2 or nan), **energy)

    def _step_physiology(self, time_s: float, step_s: float) -> None:
        person, ergometer, activity = self._person, self._ergometer, self._parameters.activity
        ergometer.step(time_s - step_s / 2, step_s, ridden=activity in ("cycling", "both"))
        legs_w = ergometer.pedalling * person.unloaded_vo2_ml_min / person.vo2_ml_min_per_w
        # Nobody squats on a bicycle: `both` is there to make every topic live, and its squats are free.
        squats_w = self._squats.work_w if activity == "squats" else 0.0
        squats_w += self._robot.step(step_s, self._squats.work_w if activity == "robot" else 0.0)
        walking_w = 0.0
        if walking := self._walking.get(activity):
            walking.step(time_s - step_s / 2, step_s)
            walking_w = walking.work_w
        self._metabolism.step(step_s, ergometer.power_w, legs_w + squats_w + walking_w)
