import signal

import numpy as np
import pytest
from ergolab_msgs.msg import ErgometerCommand, SafetyState
from nodes.harness import stamped

from ergolab.recordings import open_recording

RAMP = """format: 1
machine: bike
stages:
  - {type: rest, duration_s: 60}
  - {type: ramp, power_w: [20, 190], duration_s: 420}
"""
HOLD = """format: 1
machine: bike
stages:
  - {type: target, vo2_ml_min: 1500, duration_s: 360}
"""
WORN = "heart_rate,ventilation,ergometer/state"


def run_protocol(lab, name, text, sensors, *options):
    (lab.folder / f"{name}.yaml").write_text(text)
    options = ("--speed", 1000, "--record", name, "--set", f"simulator.sensors={sensors}", *options)
    lab.ergolab("up", "sim", "--protocol", f"{name}.yaml", *options).ends_cleanly()
    return open_recording(lab.folder / name).table


def test_a_recorded_ramp_calibrates_a_subject_whose_vo2_is_then_held_with_no_cart(lab):
    run_protocol(lab, "ramp", RAMP, f"{WORN},gas_exchange")
    assert "response" in lab.ergolab("calibrate", "ramp", "--profile", "me.yaml").ends_cleanly().splitlines()[-1]
    table = run_protocol(lab, "hold", HOLD, WORN, "--profile", "me.yaml", "--set", "simulator.seed=1")
    assert np.isnan(table.get("vo2_ml_min", np.nan)).all()
    is_settled = table["time_s"] - table["time_s"][0] > 270
    assert np.nanmean(table["ref_vo2_ml_min"][is_settled]) == pytest.approx(1500, rel=0.06)


def test_alone_it_asks_for_nothing_and_raises_the_alarm_when_safety_falls_silent(lab):
    controller, requests = lab.run("controller"), lab.listen(ErgometerCommand, "ergometer/request")
    lab.hears("controller", "using population defaults")
    lab.publisher(SafetyState, "safety/state").publish(stamped(SafetyState(), 1))
    assert lab.hears("controller", "safety is silent").level == b"\x02"
    assert not requests
    controller.ends_cleanly(signal.SIGINT)
