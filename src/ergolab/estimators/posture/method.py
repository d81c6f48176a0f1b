"""The `filter` method: from readings to trunk pitch and depth, with what it needs to start and to resume."""

from math import inf

from ergolab.estimators.posture.body import Body
from ergolab.estimators.posture.strapdown import Vector
from ergolab.estimators.posture.trunk import TrunkTracker

FIRST_MOMENT_S = 0.1987


class Filter:
    def __init__(self, body: Body, forward: Vector | None) -> None:
        self._body, self._forward = body, forward
        self._tracker: TrunkTracker | None = None
        self._sums, self._count, self._waited_s = [0.0] * 6, 0, 0.0

    def step(self, acc: Vector, gyro: Vector, dt_s: float) -> TrunkTracker | None:
        """The trunk after this reading, or None during the first moment and that after a gap."""
        if dt_s == inf:
            self._sums, self._count, self._waited_s, dt_s = [0.0] * 6, 0, 0.0, 0.0
        if self._tracker and self._waited_s >= FIRST_MOMENT_S:
            self._tracker.advance(acc, gyro, dt_s)
            return self._tracker
        self._sums = [total + value for total, value in zip(self._sums, acc + gyro, strict=True)]
        self._count += 1
        self._waited_s += dt_s
        if self._waited_s < FIRST_MOMENT_S:
            return None
        x, y, z, a, b, c = (total / self._count for total in self._sums)
        if self._tracker:
            self._tracker.resume((x, y, z), (a, b, c))
        else:
            self._tracker = TrunkTracker(self._body, self._forward, (x, y, z), (a, b, c), self._waited_s)
        return self._tracker
