"""Turns a calibrated sensor's ventilation into L/min."""

from collections.abc import Callable
from dataclasses import replace
from math import inf, isfinite, log, nan

from ergolab.estimators.energy.features import usual_ventilation_l_min
from ergolab.samples import HeartRate, Sample, Ventilation

_DISTINCT = log(5.0)
_REMEMBERED_BREATHS = 100


class VentilationScaler:
    """Applies the calibration's scale, unless it is a gross one and heart rate says today's values are litres."""

    def __init__(self, scale: float, size: float, warn: Callable[[str], None]) -> None:
        self._scale, self._size, self._warn = scale, size, warn
        self._usual_l_min = nan
        self._log_scale_today, self._breaths = log(scale), 0

    def apply(self, sample: Sample) -> Sample:
        if isinstance(sample, HeartRate) and sample.contact and isfinite(sample.heart_rate_bpm):
            self._usual_l_min = usual_ventilation_l_min(sample.heart_rate_bpm, self._size)
        if not isinstance(sample, Ventilation):
            return sample
        if 0 < sample.ventilation_l_min < inf and isfinite(self._usual_l_min):
            self._breaths = min(self._breaths + 1, _REMEMBERED_BREATHS)
            implied = log(self._usual_l_min) - log(sample.ventilation_l_min)
            self._log_scale_today += (implied - self._log_scale_today) / self._breaths
        if abs(log(self._scale)) > _DISTINCT and abs(self._log_scale_today) < abs(log(self._scale)) / 3:
            self._warn("ventilation: taken as L/min, as it no longer has the calibration's scale; calibrate again")
            return sample
        return replace(sample, ventilation_l_min=sample.ventilation_l_min * self._scale)
