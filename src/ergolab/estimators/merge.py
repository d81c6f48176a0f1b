"""Puts samples from several inputs in the order of their stamps, in the same way live and offline."""

import heapq
from collections.abc import Sequence
from itertools import count
from math import inf

from ergolab.samples import Sample

LATENESS_S = 2.5
"""How long a sample waits for earlier ones from other inputs. A breath is known up to 2 s after its stamp."""
JITTER_S = 1.0
"""A step back in one input's stamps that is longer than this is a new start, such as a looped bag."""


class Merge:
    def __init__(self, inputs: Sequence[type[Sample]]) -> None:
        self._rank = {kind: rank for rank, kind in enumerate(inputs)}
        self._latest = dict.fromkeys(inputs, -inf)
        self._waiting: list[tuple[float, int, int, Sample]] = []
        self._arrival = count()
        self._before_jump: dict[type[Sample], float] = {}

    @property
    def newest_s(self) -> float:
        return max(self._latest.values())

    def jumps_back(self, sample: Sample) -> bool:
        return sample.time_s < self._latest[type(sample)] - JITTER_S

    def restart(self, first: Sample) -> None:
        """Begin again from the sample that jumped back. Call `drain` first."""
        self._before_jump = {kind: at for kind, at in self._latest.items() if kind is not type(first) and at > -inf}
        self._latest = dict.fromkeys(self._latest, -inf)

    def push(self, sample: Sample) -> list[Sample]:
        """The samples that need wait no longer, oldest first."""
        kind = type(sample)
        if self._before_jump and self._is_straggler(sample):
            return []
        self._latest[kind] = max(self._latest[kind], sample.time_s)
        if len(self._latest) == 1:
            return [sample]
        heapq.heappush(self._waiting, (sample.time_s, self._rank[kind], next(self._arrival), sample))
        return self.drain(max(min(self._latest.values()), self.newest_s - LATENESS_S))

    def drain(self, until_s: float = inf) -> list[Sample]:
        due = []
        while self._waiting and self._waiting[0][0] <= until_s:
            due.append(heapq.heappop(self._waiting)[-1])
        return due

    def _is_straggler(self, sample: Sample) -> bool:
        """Whether this was still under way from before another input jumped back."""
        before_s = self._before_jump.get(type(sample), inf)
        if sample.time_s >= before_s and sample.time_s > self.newest_s + LATENESS_S:
            return True
        self._before_jump.pop(type(sample), None)
        return False
