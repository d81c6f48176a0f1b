"""The LPV model of gas exchange during cycling: equations 1 to 3 of Chorin et al.

Its state is oxygen uptake, aerobic CO2 and excess CO2, in g/min. The switch ρ is the exhaled share of the excess.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ergolab.physiology.gas import CO2_G_PER_ML, O2_G_PER_ML, W_PER_KCAL_MIN, energy_kcal_min
from ergolab.table import Floats

PERIOD_S = 3.0
Batch = Any
"""One number, or an array with one for each of the trials that a fit runs side by side."""

_PEDALLING_FROM_W = 20.0


@dataclass(frozen=True, eq=False)
class GasModel:
    A: Floats
    B: Floats
    basal_w: Batch
    """The paper's w0, at rest."""
    threshold_g_min: Batch
    """The paper's zT."""
    width_g_min: Batch
    """The paper's h."""
    legs_w: Batch = 0.0
    """What turning the legs adds to w0, since an ergometer does not measure it. None in the paper."""
    breath_share: float = 0.0
    """How much of the CO2 that the state does not explain is reported as real gas exchange. None in the paper."""

    @property
    def steady_g_min_w(self) -> Floats:
        """The state that each watt of demand settles at."""
        return np.linalg.solve(np.eye(3) - self.A, self.B).astype(float)

    def expected_basal_w(self, power_w: Batch) -> Batch:
        return self.basal_w + self.legs_w * np.minimum(power_w / _PEDALLING_FROM_W, 1)

    def switch(self, state: Floats, last_rho: Batch) -> Batch:
        balance = state[0] - exhaled_g_min(state, last_rho)
        return 0.5 + 0.5 * np.tanh((self.threshold_g_min - balance) / self.width_g_min)

    def settled_at(self, co2_g_min: Batch) -> tuple[Floats, Batch]:
        """The steady state and switch of someone who exhales this much CO2."""
        per_w, rho = self.steady_g_min_w, 0.0
        for _ in range(30):
            rho = self.switch(np.multiply.outer(per_w, co2_g_min / exhaled_g_min(per_w, rho)), rho)
        return np.multiply.outer(per_w, co2_g_min / exhaled_g_min(per_w, rho)), rho

    def metabolic_w(self, pedal_w: float) -> float:
        """What the body spends on a steady, aerobic demand."""
        o2_g_min, co2_g_min, _ = (self.steady_g_min_w * pedal_w).tolist()
        return energy_kcal_min(float(o2_g_min / O2_G_PER_ML), float(co2_g_min / CO2_G_PER_ML)) * W_PER_KCAL_MIN


def exhaled_g_min(state: Floats, rho: Batch) -> Batch:
    return state[1] + rho * state[2]


PAPER_SUBJECT = GasModel(
    A=np.array([[0.3398, 0.5386, 0], [0, 0.9303, 0], [0, 0.1572, 0.3458]]),
    B=np.array([0.0015, 0.0015, -0.0009]),
    basal_w=12.7621,
    threshold_g_min=-0.2209,
    width_g_min=0.0516,
)
