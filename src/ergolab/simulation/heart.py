"""Single heartbeats, as a chest strap reports them."""

from collections import deque

from ergolab.samples import HeartRate
from ergolab.simulation.breathing import Lungs
from ergolab.simulation.metabolism import Metabolism
from ergolab.simulation.people import Person
from ergolab.simulation.signals import normals, wander

RR_TICKS_PER_S = 1024  # Bluetooth's resolution
BEATS_AVERAGED = 5
LEAST_RR_SD_S = 0.003


class Heart:
    """Beats about the noise-free rate, with sinus arrhythmia and slower waves that both fade with effort."""

    def __init__(self, person: Person, metabolism: Metabolism, lungs: Lungs, seed: int) -> None:
        self._person, self._metabolism, self._lungs = person, metabolism, lungs
        self._noise = normals(seed, "beats")
        self._wave = 0.0
        self._rr_s = self._next_beat_s = 60 / metabolism.heart_rate_bpm
        self._recent_s = deque([self._rr_s], maxlen=BEATS_AVERAGED)
        self._unreported_s: list[float] = []

    def step(self, time_s: float) -> None:
        if time_s < self._next_beat_s:
            return
        self._recent_s.append(self._rr_s)
        self._unreported_s.append(round(self._rr_s * RR_TICKS_PER_S) / RR_TICKS_PER_S)
        rate_bpm = self._metabolism.heart_rate_bpm
        sd_s = LEAST_RR_SD_S + self._person.rest_rr_sd_s * (self._person.rest_heart_rate_bpm / rate_bpm) ** 3.5
        self._wave = wander(self._wave, next(self._noise), self._rr_s, 12.0)
        arrhythmia = 0.4 - self._lungs.fullness(time_s)  # quicker with full lungs; 0.4 is their mean fullness
        self._rr_s = 60 / rate_bpm + sd_s * (0.8 * self._wave + 1.4 * arrhythmia + 0.3 * next(self._noise))
        self._next_beat_s += self._rr_s

    def read(self, time_s: float) -> HeartRate:
        rr_s, self._unreported_s = tuple(self._unreported_s), []
        rate_bpm = float(round(60 * len(self._recent_s) / sum(self._recent_s)))
        return HeartRate(time_s=time_s, heart_rate_bpm=rate_bpm, rr_s=rr_s)
