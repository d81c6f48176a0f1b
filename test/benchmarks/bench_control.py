"""One step of the predictive controller, beside its period."""

import sys
import time
from pathlib import Path

import numpy as np
from timing import figures

sys.path.insert(0, str(Path(__file__).parents[1]))

from control.prescribed import hold, make_lab

from ergolab.control.prescription import Controller, ControllerParameters
from ergolab.control.prescription.feedback import PERIOD_S
from ergolab.simulation.people import PRESETS


class Timed(Controller):
    def __init__(self, parameters):
        super().__init__(parameters)
        self.times_s = []

    def request(self, now_s):
        start = time.perf_counter()
        request = super().request(now_s)
        self.times_s.append(time.perf_counter() - start)
        return request


def main():
    with figures("Control") as report:
        for machine in ("bike", "treadmill"):
            controller = Timed(ControllerParameters(machine=machine, heart_rate_ceiling_bpm=150))
            hold(make_lab(PRESETS["untrained"], machine=machine), controller, "vo2_ml_min", 1900, duration_s=2000)
            steps_s = np.reshape(controller.times_s, (-1, PERIOD_S)).sum(axis=1)
            report(f"{machine}, 99th percentile over the period", np.quantile(steps_s, 0.99), PERIOD_S, at_most=1 / 50)


if __name__ == "__main__":
    main()
