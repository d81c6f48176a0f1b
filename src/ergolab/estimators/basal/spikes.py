"""Tells a spike in pedal power from a real rise, by waiting to see whether it lasts."""

_RISE_W = 150.0
_LONGEST_SPIKE_STEPS = 2


class PowerGuard:
    """Holds back a sudden rise. If it lasts, the model gets that work late rather than never."""

    def __init__(self, trusted_w: float) -> None:
        self._trusted_w = trusted_w
        self._held_back_w: list[float] = []

    def step(self, power_w: float) -> tuple[float, bool]:
        """The power to feed the model, and whether a spike has just been dropped."""
        risen = power_w > self._trusted_w + _RISE_W
        if risen and len(self._held_back_w) < _LONGEST_SPIKE_STEPS:
            self._held_back_w.append(power_w - self._trusted_w)
            return self._trusted_w, False
        # A rise may have begun with a spike, so no more is made up than the power that lasted.
        owed_w = sum(min(held_w, power_w - self._trusted_w) for held_w in self._held_back_w) if risen else 0.0
        dropped = bool(self._held_back_w) and not risen
        self._trusted_w, self._held_back_w = power_w, []
        return power_w + owed_w, dropped
