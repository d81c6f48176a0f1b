"""The breathing estimator: gives each breath its rate and volume, and says when there are none."""

from dataclasses import dataclass
from math import inf, nan

from ergolab.estimators.base import Estimator, EstimatorParameters
from ergolab.estimators.breathing.breaths import APNOEA_S, DETECTORS, REPORTED_WITHIN_S, Breath, BreathFinder
from ergolab.estimators.breathing.volume import VolumeLine
from ergolab.estimators.calibration import reading_calibration
from ergolab.estimators.screening import PLAUSIBLE
from ergolab.parameters import parameter
from ergolab.samples import Belt, Sample, Ventilation

_SPARSE_S = 0.5


@dataclass(frozen=True, kw_only=True)
class BreathingParameters(EstimatorParameters):
    max_gap_s: float = parameter(
        2.0, "After a longer silence of the belt, detection starts again.", unit="s", within=(0.25, 20)
    )
    method: str = parameter(
        "adaptive",
        "adaptive suits its smoothing and thresholds to the breathing; moving_average is that of Realpe et al.",
        choices=tuple(DETECTORS),
    )


class BreathingEstimator(Estimator[BreathingParameters, Ventilation]):
    """One estimate a breath, stamped at its peak. One that is all NaN marks a gap or a long apnoea."""

    Parameters = BreathingParameters
    inputs = (Belt,)
    needs = (("belt",),)
    _finder: BreathFinder | None

    def flush(self) -> list[Ventilation]:
        estimates = super().flush()
        finder, self._finder = self._finder, None
        return estimates + [self._measure(breath) for breath in (finder.finish() if finder else [])]

    def invalid(self, time_s: float) -> Ventilation:
        return Ventilation(time_s)

    def _prepare(self) -> None:
        stored = self.profile.calibrations.get("breathing")
        with reading_calibration("breathing"):
            self._line = None if stored is None else VolumeLine.read(stored)
        self.notes.append(
            "using the profile's belt calibration" if self._line else "the belt is not calibrated: rate only, no volume"
        )

    def _start(self) -> None:
        self._finder = None
        self._breathed_s = self._marked_s = -inf

    def _step(self, sample: Sample, dt_s: float) -> list[Ventilation]:
        assert isinstance(sample, Belt)
        time_s = sample.time_s
        if self._finder is None or dt_s == inf:
            self._finder = BreathFinder(self.parameters.method, time_s, sample.belt, self._warn)
            self._breathed_s = time_s
            return []
        if dt_s > _SPARSE_S:
            self._warn("belt: samples are too far apart, so breaths may be missed; it needs 5 Hz")
        if breaths := self._finder.push(time_s, sample.belt):
            self._breathed_s = breaths[-1].time_s
            return [self._measure(breath) for breath in breaths]
        settled_s = time_s - REPORTED_WITHIN_S  # no breath can still come with an earlier stamp
        if settled_s - self._breathed_s > APNOEA_S:
            self._warn("no breaths on the belt: is it worn, and tight enough?")
            if settled_s - self._marked_s >= APNOEA_S:
                self._marked_s = settled_s
                return [self.invalid(settled_s)]
        return []

    def _measure(self, breath: Breath) -> Ventilation:
        rate_per_min = 60 / breath.duration_s
        volume_l = self._line.volume_l(breath.depth) if self._line else nan
        if volume_l > PLAUSIBLE["tidal_volume_l"][1]:
            self._warn("left out an implausible tidal volume: has the belt changed since its calibration?")
            volume_l = nan
        return Ventilation(breath.time_s, volume_l * rate_per_min, rate_per_min, volume_l)
