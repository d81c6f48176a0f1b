"""Stamps on the host's clock for rows that arrive together. They only ever increase."""

from collections.abc import Sequence
from math import inf, isnan

_DRIFT = 1e-3
"""How much slower than the host's the source's clock may run."""
_LONGEST_SPREAD_S = 2.0
_LONGEST_LAG_S = 5.0
_STEP_S = 1e-5


class RowStamper:
    """Unlike a sensor's packets, rows may be uneven, out of order or without a time, so no rate is fitted."""

    def __init__(self) -> None:
        self._arrived_s = self._stamp_s = -inf
        self.restart()

    def restart(self) -> None:
        self._offset_s, self._source_s = inf, -inf

    def stamps(self, times_s: Sequence[float], now_s: float) -> list[float | None]:
        """`times_s` are by the source's clock, or NaN. None marks a row from before those already stamped."""
        if now_s < self._arrived_s:  # the host's clock was set back
            self._arrived_s = self._stamp_s = -inf
            self.restart()
        waited_s, self._arrived_s = now_s - self._arrived_s, now_s
        if any(map(isnan, times_s)):
            step_s = min(waited_s, _LONGEST_SPREAD_S) / len(times_s)
            return [self._after_the_last(now_s - step_s * age) for age in reversed(range(len(times_s)))]
        # The row that came quickest says most about the offset between the clocks.
        newest_s = times_s[-1]
        offset_s = min(self._offset_s + _DRIFT * waited_s, now_s - newest_s)
        if newest_s < self._source_s or now_s - newest_s - offset_s > _LONGEST_LAG_S:
            offset_s, self._source_s = now_s - newest_s, -inf
        self._offset_s = offset_s
        stamps: list[float | None] = []
        for time_s in times_s:
            is_in_order = self._source_s <= time_s <= newest_s and time_s + offset_s > 0
            stamps.append(self._after_the_last(time_s + offset_s) if is_in_order else None)
            self._source_s = time_s if is_in_order else self._source_s
        return stamps

    def _after_the_last(self, stamp_s: float) -> float | None:
        if stamp_s < self._stamp_s - _LONGEST_SPREAD_S:
            return None
        self._stamp_s = max(stamp_s, self._stamp_s + _STEP_S)
        return self._stamp_s
