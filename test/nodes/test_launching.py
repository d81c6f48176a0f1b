import shutil
import signal

import pytest
from nodes.harness import wait_until

from ergolab.recordings import open_recording

pytest.importorskip("launch_ros", reason="launch_ros comes only with a ROS 2 installation")


def launch(lab, *arguments):
    return lab.start(shutil.which("ros2"), "launch", "ergolab", *arguments)


def test_the_launched_simulation_is_recorded_whole(lab):
    launch(lab, "sim.launch.py", "duration:=10", "speed:=5", "record:=007", "namespace:=bay1").ends_cleanly()
    assert (open_recording(lab.folder / "007").table["posture.valid"] >= 0).sum() == 1001


def test_terminating_launch_closes_the_bag(lab):
    launched = launch(lab, "sim.launch.py", "record:=bag")
    lab.hears("recorder", "recording")
    launched.send_signal(signal.SIGTERM)
    assert wait_until((lab.folder / "bag/metadata.yaml").exists)
