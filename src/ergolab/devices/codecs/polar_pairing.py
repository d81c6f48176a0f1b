"""Joins Polar's two streams, whose frames differ in length and timing, on the sensor's own clock."""

from collections import deque
from collections.abc import Sequence

from ergolab.devices.codecs.polar import ACC, GYRO, RATE_HZ

Vector = tuple[float, ...]

_PERIOD_S = 1 / RATE_HZ
_RATE_TOLERANCE = 0.1
_MOST_WAITING = 60 * RATE_HZ
_CLOCK_STEP_S = 60.0


class Pairing:
    def __init__(self) -> None:
        self._waiting: dict[int, deque[tuple[float, Vector]]] = {k: deque(maxlen=_MOST_WAITING) for k in (ACC, GYRO)}
        self._period_s = dict.fromkeys((ACC, GYRO), _PERIOD_S)
        self._last_ns: dict[int, int] = {}
        self._origin_ns: int | None = None

    def add(self, measurement: int, timestamp_ns: int, rows: Sequence[Vector]) -> list[tuple[float, Vector, Vector]]:
        """The time, acceleration and angular rate of each accelerometer sample that both streams now cover."""
        if self._last_ns.get(measurement) == timestamp_ns:  # delivered twice
            return []
        if self._origin_ns is None:
            self._origin_ns = timestamp_ns
        elapsed_s = (timestamp_ns - self._last_ns.get(measurement, timestamp_ns)) / 1e9
        self._last_ns[measurement] = timestamp_ns
        if not 0 <= elapsed_s < _CLOCK_STEP_S:
            for waiting in self._waiting.values():
                waiting.clear()
        if abs(elapsed_s / len(rows) / _PERIOD_S - 1) < _RATE_TOLERANCE:  # otherwise a frame was lost
            self._period_s[measurement] = elapsed_s / len(rows)
        end_s, period_s = (timestamp_ns - self._origin_ns) / 1e9, self._period_s[measurement]
        if elapsed_s > 0:
            period_s = min(period_s, elapsed_s / len(rows))
        self._waiting[measurement].extend((end_s - (len(rows) - n) * period_s, row) for n, row in enumerate(rows, 1))
        return self._covered()

    def _covered(self) -> list[tuple[float, Vector, Vector]]:
        accs, gyros, pairs = self._waiting[ACC], self._waiting[GYRO], []
        while accs and len(gyros) > 1:
            (before_s, before), (after_s, after) = gyros[0], gyros[1]
            if after_s < accs[0][0]:
                gyros.popleft()
                continue
            time_s, acc = accs.popleft()
            if before_s <= time_s and 0 < after_s - before_s < 3 * _PERIOD_S:  # never across a lost frame
                share = (time_s - before_s) / (after_s - before_s)
                pairs.append((time_s, acc, tuple(a + share * (b - a) for a, b in zip(before, after, strict=True))))
        return pairs
