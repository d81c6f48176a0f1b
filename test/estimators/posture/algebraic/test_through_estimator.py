import numpy as np
import pytest
from estimators.posture.algebraic.three_links import POSE, RATES, imu, initial_conditions, theta

from ergolab.estimators.posture import PostureEstimator
from ergolab.samples import Imu

TIMES = np.arange(-200, 1) / 100


def run(acc, gyro):
    estimator = PostureEstimator(PostureEstimator.Parameters(method="algebraic"))
    assert estimator.theta is None
    samples = (Imu(*row) for row in np.column_stack([TIMES + 10, acc, gyro]).tolist())
    return estimator, list(estimator.run(samples))


def test_all_six_parameters_are_the_papers_in_the_sensors_last_frame():
    estimator, postures = run(*imu(TIMES))
    assert postures[-1].valid
    assert not estimator.warnings
    assert estimator.theta == pytest.approx([*theta(RATES), *initial_conditions(RATES, POSE - POSE[2])], rel=1e-3)


@pytest.mark.parametrize("speed", [0, 1, 1.5])
def test_acceleration_in_g_is_reported_at_rest_and_in_the_papers_motion(speed):
    acc, gyro = imu(TIMES, speed * RATES)
    estimator, postures = run(acc / 9.81, gyro)
    assert not any(posture.valid for posture in postures)
    assert ["in g; send m/s²" in warning for warning in estimator.warnings] == [True]
