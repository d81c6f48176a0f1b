"""Sensors on the simulated subject. Their encoders share nothing with the package's codecs."""

import struct

from virtual_bluetooth.peripheral import Characteristic, Peripheral


class Strap(Peripheral):
    name, address, advertised, tick_s = "Polar H10 0A1B2C3D", "C0:00:00:00:00:01", ("180d",), 0.25
    battery_pct = 87
    """None has no battery service."""
    rate_bpm = None
    """A fixed rate in place of the subject's, to tell one strap from another."""
    _rr_s = ()

    def services(self):
        battery = {"180f": [Characteristic("2a19", read=lambda: bytes([self.battery_pct]))]}
        return {"180d": [Characteristic("2a37", notify=True)]} | ({} if self.battery_pct is None else battery)

    def on_sample(self, topic, sample):
        if topic == "heart_rate":
            self._rr_s += sample.rr_s

    def tick(self):
        heart, rr = self.radio.latest["heart_rate"], [round(1024 * rr_s) for rr_s in self._rr_s]
        self._rr_s = ()
        flags = 0x04 | 0x02 * heart.contact | 0x10 * bool(rr)
        self.notify("2a37", struct.pack(f"<BB{len(rr)}H", flags, self.rate_bpm or round(heart.heart_rate_bpm), *rr))
