"""The switched-gain model of Realpe et al. 2025, equations 1 to 7: VO2 follows heart rate, and VCO2 ventilation."""

from collections.abc import Callable, Mapping
from math import inf, isnan, nan
from typing import Any, NamedTuple

import numpy as np

from ergolab.estimators.calibration import numbers
from ergolab.estimators.energy.features import BODY_SETS
from ergolab.estimators.energy.limits import bounded, check_light_work
from ergolab.estimators.energy.signals import PERIOD_S, Signals, present
from ergolab.physiology.gas import energy_kcal_min

_ALPHA = 1 - (1 - 0.001) ** (PERIOD_S / 0.2)  # the paper's 0.001, taken to be at its sensors' period of 0.2 s
_TYPICAL_RER = 0.9
_LIGHT_BPM, _LIGHT_L_MIN, _LIGHT_ML_MIN = 100.0, 25.0, 850.0


class Gas(NamedTuple):
    """One gas: x[k+1] = a x[k] + b u[k] + K, with a = exp(-period / time constant), b = (1 - a) gain, K likewise."""

    time_constant_s: float
    rising_gain: float
    falling_gain: float
    offset_ml_min: float

    def steady(self, drive: Any, trend: Any) -> Any:
        gain = (self.rising_gain + self.falling_gain + np.sign(trend) * (self.rising_gain - self.falling_gain)) / 2
        return gain * drive + self.offset_ml_min


class State(NamedTuple):
    """The paper's x1 to x4, each a number, or an array with one for each trial."""

    vo2_ml_min: Any
    vco2_ml_min: Any
    slow_kcal_min: Any
    trend_kcal_min: Any


def advance(state: State | None, o2: Gas, co2: Gas, size: Any, heart_rate_bpm: Any, ventilation_l_min: Any) -> State:
    """One period on, or the steady state if there is no past. A gas without its input follows the other."""
    trend = 0.0 if state is None else state.trend_kcal_min
    vo2, vco2 = size * o2.steady(heart_rate_bpm, trend), co2.steady(ventilation_l_min, trend)
    vo2, vco2 = np.where(np.isnan(vo2), vco2 / _TYPICAL_RER, vo2), np.where(np.isnan(vco2), vo2 * _TYPICAL_RER, vco2)
    if state is None:
        return State(vo2, vco2, energy_kcal_min(vo2, vco2), 0.0)
    trend = _ALPHA * (energy_kcal_min(state.vo2_ml_min, state.vco2_ml_min) - state.slow_kcal_min)
    return State(
        vo2 + (state.vo2_ml_min - vo2) * np.exp(-PERIOD_S / o2.time_constant_s),
        vco2 + (state.vco2_ml_min - vco2) * np.exp(-PERIOD_S / co2.time_constant_s),
        state.slow_kcal_min + trend,
        trend,
    )


def _gas(constants: Mapping[str, Any]) -> Gas:
    gas = Gas(*(float(numbers(constants, name)) for name in Gas._fields))
    if gas.time_constant_s <= 0:
        raise ValueError("time_constant_s is not above 0")
    return gas


class SwitchedModel:
    def __init__(self, constants: Mapping[str, Any], size: float, warn: Callable[[str], None]) -> None:
        self._o2, self._co2, self._size = _gas(constants["o2"]), _gas(constants["co2"]), size
        self._sd = {name: numbers(constants["vo2_sd_ml_min"], name, 2).tolist() for name in BODY_SETS}
        self._state: State | None = None
        self._time_s = -inf

    def check(self) -> None:
        """Raises ValueError if the constants can be nobody's."""
        for name, gas, drive in (("o2", self._o2, _LIGHT_BPM), ("co2", self._co2, _LIGHT_L_MIN)):
            check_light_work(name, gas.steady(drive, np.array([-1, 1])), _LIGHT_ML_MIN)

    def step(self, signals: Signals) -> tuple[float, float, float]:
        """VO2, VCO2 and the standard deviation of VO2, in mL/min; NaN without a sign from the body."""
        heart_rate_bpm, ventilation_l_min = signals.heart_rate_bpm, signals.ventilation_l_min
        if isnan(heart_rate_bpm) and isnan(ventilation_l_min):
            return nan, nan, nan
        past = self._state if signals.time_s - self._time_s < 1.5 * PERIOD_S else None
        self._state = advance(past, self._o2, self._co2, self._size, heart_rate_bpm, ventilation_l_min)
        self._time_s = signals.time_s
        vo2, vco2 = map(float, bounded(self._state.vo2_ml_min, self._state.vco2_ml_min, self._size))
        at_rest, share = self._sd["+".join(present(signals._replace(machine="")))]
        return vo2, vco2, at_rest * self._size + share * vo2
