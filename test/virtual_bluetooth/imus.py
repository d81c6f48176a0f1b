"""Inertial sensors on the simulated subject's trunk. Their encoders share nothing with the package's codecs."""

import struct
from dataclasses import astuple
from itertools import pairwise
from math import degrees

from virtual_bluetooth.peripheral import AttError, Characteristic, Peripheral

_G_M_S2 = 9.80665


class _Imu(Peripheral):
    rate_hz = 0
    _due = 0.0

    def __init__(self, **attributes):
        super().__init__(**attributes)
        self.measured = []
        """The simulator's samples that it has streamed."""

    def on_sample(self, topic, sample):
        if topic == "imu/data_raw":
            self._due += self.rate_hz * self.radio.lab.STEP_S
            while self._due >= 1:
                self._due -= 1
                values = astuple(sample)
                self.measure(sample, [value / _G_M_S2 for value in values[1:4]], list(map(degrees, values[4:])))


class WitMotion(_Imu):
    SERVICE, DATA, COMMANDS = (f"0000{part}-0000-1000-8000-00805f9a34fb" for part in ("ffe5", "ffe4", "ffe9"))
    name, address, advertised, rate_hz = "WT901BLE67", "C0:00:00:00:00:05", (SERVICE,), 10
    _unlocked, _frames = False, b""

    def services(self):
        return {self.SERVICE: [Characteristic(self.DATA, notify=True), Characteristic(self.COMMANDS, write=self._obey)]}

    def on_disconnect(self):
        self._unlocked, self._frames = False, b""

    def _obey(self, data):
        if data == bytes.fromhex("ff aa 69 88 b5"):
            self._unlocked = True
        elif data[:3] == b"\xff\xaa\x03" and self._unlocked:
            self.rate_hz = {6: 10, 7: 20, 8: 50, 9: 100, 10: 99, 11: 200}[data[3]]
        elif data[:3] == b"\xff\xaa\x27":
            self.notify(self.DATA, b"\x55\x71" + data[3:5] + bytes(16))

    def measure(self, sample, acc_g, gyro_deg_s):
        if self.subscribed(self.DATA):
            self.measured.append(sample)
            counts = [round(32768 * value / 16) for value in acc_g] + [round(32768 * v / 2000) for v in gyro_deg_s]
            self._frames += b"\x55\x61" + struct.pack("<9h", *counts, 0x6155, 0, 0)  # a roll that looks like a header
            if len(self._frames) >= 20 * (self.rate_hz // 25):
                self.notify(self.DATA, self._frames)
                self._frames = b""


class VeritySense(_Imu):
    """Its clock is unset, and its two streams fill their frames at different moments."""

    SERVICE, CONTROL, DATA = (f"fb005c8{digit}-02e7-f387-1cad-8acd2d8df0c8" for digit in "012")
    name, address, advertised, rate_hz = "Polar Sense 0A1B2C3D", "C0:00:00:00:00:06", ("180d", "feee"), 52
    charging = False
    _FACTORS, _RANGES, _FRAME_SAMPLES = {2: 0.000244, 5: 0.07}, {2: 8, 5: 2000}, {2: 55, 5: 60}
    _count = 0

    def services(self):
        self.on_disconnect()
        control = Characteristic(self.CONTROL, read=b"\x0f\x6e\x02", write=self._obey, indicate=True)
        return {self.SERVICE: [control, Characteristic(self.DATA, notify=True)]}

    def on_disconnect(self):
        self.streams = {}
        """The unsent counts of each type that has been started."""

    def _obey(self, data):
        if not (self.subscribed(self.CONTROL) and self.subscribed(self.DATA)):
            raise AttError(0xFD)
        command, kind = data[:2]
        offer, status, settings = struct.pack("<" + "BBH" * 3, 0, 1, 52, 1, 1, 16, 2, 1, self._RANGES[kind]), 0, b""
        offer += b"\x04\x01\x03"
        if command == 1:
            settings = offer
        elif command == 3:
            status = 6 if self.streams.pop(kind, None) is None else 0
        elif self.charging or kind in self.streams or data[2:] != offer:
            status = 13 if self.charging else 6 if kind in self.streams else 5
        else:
            self.streams[kind], settings = [], struct.pack("<BBf", 5, 1, self._FACTORS[kind])
        self.notify(self.CONTROL, bytes([0xF0, command, kind, status, 0]) + settings)

    def measure(self, sample, acc_g, gyro_deg_s):
        self._count += 1
        if self.streams:
            self.measured.append(sample)
        for kind, rows in self.streams.items():
            row = [round(value / self._FACTORS[kind]) for value in (acc_g if kind == 2 else gyro_deg_s)]
            if len(rows) == self._FRAME_SAMPLES[kind] or len(_compress([*rows, row])) > 234:
                last_ns = 599_616_000 * 10**9 + (self._count - 1) * 10**9 // self.rate_hz
                self.notify(self.DATA, struct.pack("<BQB", kind, last_ns, 0x80) + _compress(rows))
                rows.clear()
            rows.append(row)


def _compress(rows, block_samples=20):
    body = struct.pack("<3h", *rows[0])
    steps = [[new - old for old, new in zip(*pair, strict=True)] for pair in pairwise(rows)]
    for first in range(0, len(steps), block_samples):
        deltas = [delta for step in steps[first : first + block_samples] for delta in step]
        width = max(abs(delta).bit_length() for delta in deltas) + 1
        packed = sum(delta % 2**width << place * width for place, delta in enumerate(deltas))
        body += bytes([width, len(deltas) // 3]) + packed.to_bytes((len(deltas) * width + 7) // 8, "little")
    return body
