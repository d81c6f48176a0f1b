"""The PI observer (equation 7 of Chorin et al.), and how far its basal power can be trusted."""

from dataclasses import dataclass

import numpy as np

from ergolab.estimators.basal.design import extended_transition, output_row
from ergolab.estimators.basal.model import PERIOD_S, Batch, GasModel, exhaled_g_min
from ergolab.physiology.gas import CO2_G_PER_ML, O2_G_PER_ML
from ergolab.table import Floats

_SPIKE_G_MIN = 1.0
_BREATHS_S = 12.0
_DRIFT_W2_PER_S = 25 / 60  # 5 W in a minute: of the drifts tried on real ramps, this gave the narrowest 95 % interval


class Observer:
    """Starts settled at the first CO2 reading. A gain whose last entry is 0 has no integral action."""

    def __init__(self, model: GasModel, gain: Floats, co2_g_min: Batch, offset_w: float = 0.0) -> None:
        self._model, self._gain = model, gain
        self._A, self._B = extended_transition(model), np.append(model.B, 0)
        gases, self.rho = model.settled_at(co2_g_min)
        self.state: Floats = np.array([*gases, np.full_like(gases[0], offset_w)])
        self._unexplained_g_min: Batch = 0.0
        self._o2_per_co2 = model.steady_g_min_w[0] / model.steady_g_min_w[1]

    @property
    def offset_w(self) -> Batch:
        """The paper's p: basal power less what the model expects."""
        return self.state[3]

    @property
    def co2_g_min(self) -> Batch:
        return exhaled_g_min(self.state, self.rho)

    @property
    def gases_ml_min(self) -> tuple[Batch, Batch]:
        """VO2 and VCO2, with the recent CO2 that the state has not taken up.

        While the effort is aerobic, that CO2 came with oxygen. Later it is mostly buffering, and says little of VO2.
        """
        extra = self._model.breath_share * self._unexplained_g_min
        o2_g_min = self.state[0] + extra * self._o2_per_co2 * (1 - self.rho) ** 2
        return o2_g_min / O2_G_PER_ML, (self.co2_g_min + extra) / CO2_G_PER_ML

    def step(self, power_w: Batch, co2_g_min: Batch) -> None:
        expected = self.co2_g_min
        limit = np.maximum(_SPIKE_G_MIN, expected / 2)  # a cough counts as no more than a very odd breath
        innovation = np.minimum(np.maximum(co2_g_min - expected, -limit), limit)
        self.state = (
            self._A @ self.state
            + np.multiply.outer(self._B, power_w + self._model.expected_basal_w(power_w))
            + np.multiply.outer(self._gain, innovation)
        )
        self.rho = self._model.switch(self.state, self.rho)
        self._unexplained_g_min += (innovation - self._unexplained_g_min) * PERIOD_S / _BREATHS_S


@dataclass(frozen=True)
class SensorError:
    """How a source of CO2 readings departs from the model, as standard deviations relative to the reading."""

    noise: float
    """New at each step."""
    bias: float
    """Lasting: the person's efficiency, fuel and threshold, and the sensor's own scale."""


class Uncertainty:
    """Carries the prior's error, noise and bias through the observer's error dynamics (equation 9)."""

    def __init__(self, model: GasModel, gain: Floats, prior_sd_w: float) -> None:
        self._A, self._gain = extended_transition(model), gain
        self._covariance = np.diag([0, 0, 0, prior_sd_w**2])
        self._bias = np.zeros(4)

    @property
    def random_sd_w(self) -> float:
        return float(np.sqrt(self._covariance[3, 3]))

    @property
    def bias_sd_w(self) -> float:
        return abs(float(self._bias[3]))

    @property
    def sd_w(self) -> float:
        return float(np.hypot(self.random_sd_w, self.bias_sd_w))

    def step(self, rho: float, co2_g_min: float, error: SensorError) -> None:
        closed_loop = self._A - np.outer(self._gain, output_row(rho))
        reach = self._gain * co2_g_min
        self._covariance = closed_loop @ self._covariance @ closed_loop.T + np.outer(reach, reach) * error.noise**2
        self._covariance[3, 3] += _DRIFT_W2_PER_S * PERIOD_S
        self._bias = closed_loop @ self._bias + reach * error.bias
