import os
import signal
import time

import pytest
from ergolab_msgs.msg import Belt, ErgometerState, GasExchange
from nodes.harness import seconds, wait_until


def test_a_growing_export_is_published_renamed_scaled_and_stamped_and_its_silence_reported(lab):
    path = lab.folder / "cart.csv"
    path.write_text("t;VO2;power_w\n0;9,9;999\n")
    gas, load = lab.listen(GasExchange, "gas_exchange"), lab.listen(ErgometerState, "ergometer/state")
    settings = ["file:=cart.csv", "rename:=[t=time_s, VO2=vo2_ml_min]", "scale:=[vo2_ml_min=1000]", "silence_s:=1"]
    bridge = lab.run("bridge", *(word for setting in settings for word in ("-p", setting)))
    lab.hears("bridge", "silent on ergometer/state, gas_exchange")
    before_s = time.time()
    with path.open("a") as file:
        file.write("10;1,25;100\n12,5;1,5;\n13;1,")
    wait_until(lambda: len(gas) == 2 and load)
    assert [message.vo2_ml_min for message in gas] == [1250, 1500]
    assert [message.power_w for message in load] == [100]
    assert seconds(gas[1]) - seconds(gas[0]) == pytest.approx(2.5, abs=1e-4)
    assert before_s <= seconds(gas[1]) <= time.time()
    assert lab.node.count_publishers("/ergometer/command") == 0
    bridge.ends_cleanly(signal.SIGINT)


def test_a_serial_port_is_published_and_its_rubbish_and_unplugging_reported(lab):
    instrument, port = os.openpty()
    belts = lab.listen(Belt, "belt")
    bridge = lab.run("bridge", "-p", f"port:={os.ttyname(port)}")
    lab.hears("bridge", "waiting for a header")
    os.write(instrument, b"belt\r\n")
    wait_until(lambda: os.write(instrument, b"512\r\n\xff\x1b\r\n") and belts)
    assert {message.belt for message in belts} == {512}
    status = lab.hears("bridge", "no number for belt")
    assert r"'\xff\x1b'" in [item.value for item in status.values]
    os.close(instrument)
    os.close(port)
    lab.hears("bridge", "plug it in")
    bridge.ends_cleanly(signal.SIGTERM)


def test_a_bridge_with_no_source_refuses(lab):
    assert "set either the parameter port or the parameter file" in lab.run("bridge").refuses()
