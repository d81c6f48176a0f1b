"""Which command a machine may act on. The thread that gets commands shares it with the one that sends them."""

from collections.abc import Mapping
from math import inf, isfinite
from threading import RLock
from time import monotonic, time

from ergolab.samples import ErgometerCommand

HOLDING_SAFE_STATE = "holding the safe state"
"""In a driver's health message, these words trip the safety node."""


class Interlock:
    """After any interruption it holds the safe state until it has been commanded that state, a load of 0."""

    def __init__(self, load: str, others: tuple[str, ...], timeout_s: float) -> None:
        self._load, self._names, self._timeout_s = load, (load, *others), timeout_s
        self._lock = RLock()
        self._targets: dict[str, float] = {}
        self._commanded_at = -inf
        self.held = ""
        """Why it holds the safe state, if it does."""

    def command(self, command: ErgometerCommand) -> None:
        values = {name: value for name in self._names if isfinite(value := getattr(command, name))}
        with self._lock:
            if not abs(time() - command.time_s) <= self._timeout_s:
                self.hold("a command's stamp was not of now, by the system's clock")
            elif values:
                self.targets()
                if values.get(self._load, inf) <= 0:
                    self.held = ""
                if not self.held:
                    self._targets |= values
                if self._load in values:  # a grade alone must not keep an old speed alive
                    self._commanded_at = monotonic()

    def hold(self, reason: str) -> None:
        with self._lock:
            self.held = self.held or reason
            self._targets = {self._load: 0.0} if self._targets else {}

    def targets(self) -> Mapping[str, float]:
        """Empty until the first command, so that a machine which nobody commands is left alone."""
        with self._lock:
            if self._targets.get(self._load, 0) > 0 and monotonic() - self._commanded_at > self._timeout_s:
                self.hold("commands stopped")
            return dict(self._targets)
