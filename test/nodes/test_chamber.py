import numpy as np
import pytest

from ergolab.recordings import open_recording


def test_a_room_read_once_a_minute_is_followed_live_without_a_false_alarm(lab):
    up = lab.ergolab(
        "up", "chamber", "--duration", 2400, "--speed", 1e5, "--set=simulator.activity=rest", "--record=bag"
    )
    assert "silent" not in up.ends_cleanly()
    table = open_recording(lab.folder / "bag").table
    assert np.nanmean(table["chamber.gas_exchange.vo2_ml_min"][-15:]) == pytest.approx(360, rel=0.05)


def test_a_node_refuses_the_smoother(lab):
    assert "needs the whole recording" in lab.run("chamber", "-p", "volume_l:=9000", "-p", "method:=smoother").refuses()
