"""Assist-as-needed: as much support as holds the subject's effort at a target."""

from dataclasses import dataclass
from math import exp, inf, isfinite, nan

from ergolab.errors import ErgolabError
from ergolab.parameters import Parameters, parameter
from ergolab.samples import Assistance, EnergyExpenditure, HeartRate, Posture, SafetyState, Sample

__all__ = ["AssistAsNeeded", "AssistParameters"]

# Level per relative error. Exercise changes energy about three times as much as heart rate, relatively.
_GAINS = {"heart_rate_bpm": 2.0, "energy_kcal_min": 0.7}
_INTEGRAL_S, _SMOOTHING_S = 60.0, 10.0
_POSTURE_TIMEOUT_S = 3.0
_MOVING_M_S = 0.03
_RESTING_AFTER_S = 10.0
_LONGEST_STEP_S = 1.0


@dataclass(frozen=True, kw_only=True)
class AssistParameters(Parameters):
    quantity: str = parameter("heart_rate_bpm", "The measure of effort.", choices=tuple(_GAINS), fixed=True)
    target: float | None = parameter(None, "The effort to hold. Nothing is requested without it.", within=(0.5, 220))
    min_level: float = parameter(0.0, "The least assistance to request.", within=(0, 1))
    max_level: float = parameter(1.0, "The most assistance to request.", within=(0, 1))
    safe_assistance: float | None = parameter(
        None, "The level to start from, and again after a trip. Unset: the setup's safety node's, or 1.", within=(0, 1)
    )
    max_rate_per_s: float = parameter(0.02, "How fast the level may change.", unit="1/s", within=(0.001, 0.2))
    gain: float = parameter(1.0, "Scales the response to an error; lower it if the level swings.", within=(0.05, 5))
    effort_timeout_s: float = parameter(5.0, "Older effort ends the requests.", unit="s", within=(2, 30))
    use_posture: bool = parameter(True, "Withdraw support only between rises, and never at rest.", fixed=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.min_level > self.max_level:
            raise ErgolabError("min_level is above max_level; lower the one or raise the other")


class AssistAsNeeded:
    """A proportional-integral law. Give it samples with `update`, and call `request` several times a second."""

    def __init__(self, parameters: AssistParameters) -> None:
        self.parameters = parameters
        self.level = self._wanted = self._bounded(self._safe_level)
        self.problem = ""
        """Why the last `request` gave nothing."""
        self._effort = self._smoothed = nan
        self._effort_s = self._posture_s = self._moved_s = self._requested_s = -inf
        self._rising = self._tripped = False

    def update(self, sample: Sample) -> None:
        """Takes heart rate or energy, posture, and the safety state."""
        quantity = self.parameters.quantity
        if isinstance(sample, HeartRate | EnergyExpenditure) and hasattr(sample, quantity):
            is_valid = sample.contact if isinstance(sample, HeartRate) else sample.valid
            self._effort, self._effort_s = getattr(sample, quantity) if is_valid else nan, sample.time_s
        elif isinstance(sample, Posture) and sample.valid and isfinite(sample.depth_rate_m_s):
            self._posture_s, self._rising = sample.time_s, sample.depth_rate_m_s < -_MOVING_M_S
            if abs(sample.depth_rate_m_s) > _MOVING_M_S:
                self._moved_s = sample.time_s
        elif isinstance(sample, SafetyState):
            self._tripped = sample.tripped

    def request(self, time_s: float) -> Assistance | None:
        """None means silence, on which the safety node ramps to its stated support."""
        target, step_s = self.parameters.target, min(max(time_s - self._requested_s, 0.0), _LONGEST_STEP_S)
        self.problem, self._requested_s = self._problem(time_s), time_s
        if target is None or self.problem or self._tripped or not isfinite(self._smoothed):
            self._smoothed = nan if self.problem else self._effort
            self.level = self._wanted = self._bounded(self._safe_level if self._tripped else self.level)
        else:
            self._adapt(time_s, step_s, target)
        return None if self.problem else Assistance(time_s, self.level)

    def _problem(self, time_s: float) -> str:
        parameters = self.parameters
        if parameters.target is None:
            return f"there is no target; set target, in {parameters.quantity}"
        if abs(time_s - self._effort_s) > parameters.effort_timeout_s:
            return f"{parameters.quantity} is silent"
        if not 0 < self._effort < inf:
            return f"{parameters.quantity} is not valid"
        if parameters.use_posture and abs(time_s - self._posture_s) > _POSTURE_TIMEOUT_S:
            return "there is no valid posture; check the IMU, or set use_posture to false"
        return ""

    def _adapt(self, time_s: float, step_s: float, target: float) -> None:
        parameters = self.parameters
        rise = (self._effort - self._smoothed) * (1 - exp(-step_s / _SMOOTHING_S))
        self._smoothed += rise
        gain = parameters.gain * _GAINS[parameters.quantity] / target
        change = gain * (rise + (self._smoothed - target) * step_s / _INTEGRAL_S)
        # Effort falls in a rest, which is no sign that the next rise needs less help.
        is_resting = parameters.use_posture and time_s - self._moved_s > _RESTING_AFTER_S
        self._wanted = self._bounded(max(self._wanted + change, self.level if is_resting else 0.0))
        most = parameters.max_rate_per_s * step_s
        least = 0.0 if parameters.use_posture and self._rising else -most
        self.level += min(max(self._wanted - self.level, least), most)

    @property
    def _safe_level(self) -> float:
        return 1.0 if self.parameters.safe_assistance is None else self.parameters.safe_assistance

    def _bounded(self, level: float) -> float:
        return min(max(level, self.parameters.min_level), self.parameters.max_level)
