"""Counts squats from depth, whichever method gave it."""

MIN_DEPTH_SHARE = 0.12
"""Of the leg's length: about 10 cm, which is more than walking or a bow gives."""
RETURN_SHARE = 0.35
"""A repetition counts on the way up, once no more than this share of its depth is left."""


class RepetitionCounter:
    def __init__(self, leg_m: float) -> None:
        self.count = 0
        self._min_depth_m = MIN_DEPTH_SHARE * leg_m
        self.interrupt()

    def interrupt(self) -> None:
        """Drop the repetition under way."""
        self._top_m = self._last_m = float("inf")
        self._bottom_m: float | None = None

    def update(self, depth_m: float) -> None:
        if self._bottom_m is None:
            self._top_m = min(self._top_m, depth_m)
            if depth_m > self._top_m + self._min_depth_m:
                self._bottom_m = depth_m
        elif depth_m > self._bottom_m:
            self._bottom_m = depth_m
        elif depth_m < RETURN_SHARE * self._bottom_m:
            # A leap from the bottom to the top is the estimate being put right, not a person rising.
            self.count += self._last_m < self._bottom_m - self._min_depth_m / 2
            self._top_m, self._bottom_m = depth_m, None
        self._last_m = depth_m
