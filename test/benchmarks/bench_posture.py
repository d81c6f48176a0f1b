"""The filter's speed and memory at 100 Hz. Usage: python test/benchmarks/bench_posture.py"""

import pickle
import sys
from collections import deque
from pathlib import Path

from timing import cpu_s, figures

from ergolab.estimators.posture import PostureEstimator
from ergolab.table import to_samples

sys.path.insert(0, str(Path(__file__).parents[1]))
from estimators.posture.squatter import Squats


def run(samples):
    estimator = PostureEstimator()
    deque(estimator.run(samples), maxlen=0)
    return estimator


if __name__ == "__main__":
    samples = list(to_samples(Squats(10, sets=10, rest_s=36).table(100, gyro_bias=0.02)))
    with figures("Posture: 10 minutes at 100 Hz") as report:
        report("real time over processor time", samples[-1].time_s, cpu_s(lambda: run(samples)), at_least=200)
        late, early = (len(pickle.dumps(run(part))) for part in (samples, samples[:6300]))
        report("the estimator's whole state, after 10 minutes over after 1", late, early, "bytes", at_most=1.05)
