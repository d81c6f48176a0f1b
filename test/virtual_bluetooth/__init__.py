"""Bluetooth without a radio: unmodified bleak, a private D-Bus, a stand-in for BlueZ, and Bumble's virtual devices.

    with Radio(tmp_path) as radio:          # in test/devices, the fixture `radio`
        strap = radio.add(Strap())          # keywords replace attributes: Strap(name="HRM 2", address=...)
        subprocess.Popen(command, env=os.environ | radio.env)
        strap.drop()

`radio.lab` is the simulated subject, stepped in real time, and `radio.latest[topic]` is its newest sample. Everything
runs on the radio's own thread, and `radio.call(function, *arguments)` runs a function there.

A peripheral is a subclass:

    class Lamp(Peripheral):
        name, address, advertised, tick_s = "Lamp", "C0:00:00:00:00:09", ("fff0",), 0.1

        def services(self):
            return {"fff0": [Characteristic("fff1", read=b"1", write=self.switch, indicate=True)]}

        def switch(self, data):             # raise AttError(code) to refuse the write
            self.notify("fff1", data)       # leaves after the write's response

        def tick(self): ...                 # every `tick_s`, connected or not; so is on_sample(topic, sample) called
        def on_disconnect(self): ...        # and on_connect

Its state is `connected`, `connections`, `subscribed(uuid)` and `writes`. Its faults, safe from any thread, are `drop()`
and the attributes `present`, `held`, `silent`, `deaf` and `address`. The computer's faults are methods of `Radio`.
`linked.py` runs one of the package's devices through its link, in an `async` test.

Connections and GATT pass through Bumble's stack. Advertisements do not: the stand-in reads them off the peripheral.
"""

import pytest

pytest.importorskip("bumble", reason="Bumble needs Python 3.11")

from virtual_bluetooth.imus import VeritySense, WitMotion
from virtual_bluetooth.peripheral import AttError, Characteristic, Peripheral
from virtual_bluetooth.radio import Radio
from virtual_bluetooth.sensors import PowerMeter, Strap, Wearable

__all__ = [
    "AttError",
    "Characteristic",
    "Peripheral",
    "PowerMeter",
    "Radio",
    "Strap",
    "VeritySense",
    "Wearable",
    "WitMotion",
]
