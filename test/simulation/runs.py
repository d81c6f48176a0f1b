"""Running a lab, and reading what it published."""

from collections import defaultdict

import numpy as np

from ergolab.simulation import Lab, SimulationParameters

SENSORS = SimulationParameters().sensors


class Run(defaultdict):
    def __init__(self):
        super().__init__(list)

    def column(self, topic, name):
        return np.array([getattr(sample, name) for sample in self[topic]])


def make_lab(**values):
    return Lab(SimulationParameters(**values))


def run(lab, duration_s):
    published, end_s = Run(), lab.next_s + duration_s - Lab.STEP_S / 2
    while lab.next_s < end_s:
        for topic, sample in lab.step():
            published[topic].append(sample)
    return published
