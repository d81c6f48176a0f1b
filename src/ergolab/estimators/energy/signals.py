"""What the models see each second: heart rate without spikes, ventilation, and the load on a bike or a treadmill."""

from collections import deque
from collections.abc import Callable
from math import inf, isnan, nan, pow
from statistics import median
from typing import NamedTuple

from ergolab.estimators.periodic import Readings
from ergolab.profile import Subject
from ergolab.samples import ErgometerState, HeartRate, Ventilation
from ergolab.topics import MEASURED_ON

INPUTS = (HeartRate, Ventilation, ErgometerState)
PERIOD_S = 1.0
TYPICAL_MASS_KG = 70.0

_SPIKE_BPM = 25.0
_SPIKE_WINDOW_S = 15.0
_IDLE_S = 120.0  # by then recovery is mostly over, and a machine at a standstill says nothing about the person
_FASTEST_RUN_KM_H = 26.0
_WALK_TO_RUN_KM_H = (6.0, 8.0)
_WATCHED = {"heart_rate_bpm": HeartRate, "ventilation_l_min": Ventilation}


class Signals(NamedTuple):
    """NaN where not known. A load is the steady oxygen cost above rest that textbooks give for it."""

    time_s: float
    heart_rate_bpm: float = nan
    ventilation_l_min: float = nan
    bike_ml_min: float = nan
    treadmill_ml_min: float = nan
    machine: str = ""
    """`bike` or `treadmill` while one is in use."""


def present(signals: Signals) -> list[str]:
    """The inputs that are there, in the order in which input sets name them."""
    body = {"heart_rate": signals.heart_rate_bpm, "ventilation": signals.ventilation_l_min}
    return [name for name, value in body.items() if not isnan(value)] + [signals.machine] * bool(signals.machine)


def relative_size(subject: Subject) -> float:
    return (subject.mass_kg or TYPICAL_MASS_KG) / TYPICAL_MASS_KG


def resting_ml_min(size: float) -> float:
    """One MET at the typical mass, scaled by Kleiber's law."""
    return 3.5 * TYPICAL_MASS_KG * pow(size, 0.75)


def bike_ml_min(power_w: float) -> float:
    return 10.0 * power_w


def treadmill_ml_min(speed_km_h: float, grade_pct: float, size: float) -> float:
    """The ACSM's walking and running equations, blended over the speeds at which people change gait."""
    walk_km_h, run_km_h = _WALK_TO_RUN_KM_H
    running = min(max((speed_km_h - walk_km_h) / (run_km_h - walk_km_h), 0.0), 1.0)
    level = 0.1 + 0.1 * running
    climb = (1.8 - 0.9 * running) * grade_pct / 100
    # The equations are for climbing. Going down saves less than they imply, and at best about half.
    per_metre = level + (climb if climb > 0 else max(climb / 3, -level / 2))
    return per_metre * speed_km_h * 1000 / 60 * size * TYPICAL_MASS_KG


class Conditioner:
    def __init__(self, size: float, warn: Callable[[str], None]) -> None:
        self._size, self._warn = size, warn
        self._recent_bpm: deque[tuple[float, float]] = deque()
        self._heart_rate_bpm = nan
        self._is_bike = False
        self._loaded_s = -inf

    def read(self, readings: Readings) -> Signals:
        for name, kind in _WATCHED.items():
            if isnan(readings[name]) and readings.age_s(name) < inf:
                self._warn(f"{MEASURED_ON[kind]}: stale")
        return Signals(
            readings.time_s, self._heart_rate(readings), readings["ventilation_l_min"], *self._load(readings)
        )

    def _heart_rate(self, readings: Readings) -> float:
        bpm = readings["heart_rate_bpm"]
        if readings.is_fresh("heart_rate_bpm"):
            self._recent_bpm.append((readings.time_s, bpm))
            while self._recent_bpm[0][0] <= readings.time_s - _SPIKE_WINDOW_S:
                self._recent_bpm.popleft()
            usual_bpm = median(value for _, value in self._recent_bpm)
            if abs(bpm - usual_bpm) > _SPIKE_BPM:
                self._warn(f"{MEASURED_ON[HeartRate]}: left out a spike")
                bpm = usual_bpm
            self._heart_rate_bpm = bpm
        return nan if isnan(bpm) else self._heart_rate_bpm

    def _load(self, readings: Readings) -> tuple[float, float, str]:
        """Publishers leave what they do not measure at 0, and bikes report a speed: only a positive value is a sign."""
        power_w, speed_km_h, grade_pct = readings["power_w"], readings["speed_km_h"], readings["grade_pct"]
        self._is_bike |= power_w > 0 or readings["cadence_rpm"] > 0
        bike, treadmill = bike_ml_min(power_w), nan
        if not self._is_bike and speed_km_h <= _FASTEST_RUN_KM_H:
            treadmill = treadmill_ml_min(speed_km_h, 0.0 if isnan(grade_pct) else grade_pct, self._size)
        machine, load = ("bike", bike) if self._is_bike else ("treadmill", treadmill)
        if load > 0:
            self._loaded_s = readings.time_s
        if isnan(power_w) and isnan(speed_km_h) and self._loaded_s > -inf:
            self._warn(f"{MEASURED_ON[ErgometerState]}: stale")
        in_use = not isnan(load) and readings.time_s - self._loaded_s <= _IDLE_S
        return bike, treadmill, machine if in_use else ""
