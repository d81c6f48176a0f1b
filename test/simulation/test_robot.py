import numpy as np
import pytest
from simulation.runs import make_lab, run


def test_the_robot_keeps_its_last_finite_command_and_its_velocity_is_that_of_its_height():
    lab = make_lab(subject="patient", activity="robot")
    lab.command_robot(0.5)
    lab.command_robot(np.nan)
    published = run(lab, 30)
    lift = {name: published.column("robot/interaction", name) for name in ("height_m", "velocity_m_s", "force_n")}
    assert lift["force_n"][-200:].mean() == pytest.approx(0.5 * 0.8 * 0.85 * 72 * 9.81, rel=0.01)
    assert lift["velocity_m_s"][:-1] == pytest.approx(np.gradient(lift["height_m"], 0.05)[:-1], abs=0.005)
    depth_m, rate_m_s = (published.column("truth/posture", name) for name in ("depth_m", "depth_rate_m_s"))
    assert rate_m_s[:-1] == pytest.approx(np.gradient(depth_m, 0.05)[:-1], abs=0.005)
    assert "ergometer/state" not in published
