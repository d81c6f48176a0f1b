"""The two control laws. Each gives the change of load for the coming period."""

from dataclasses import dataclass

import numpy as np

from ergolab.control.prescription.feedback import AHEAD_S, PERIOD_S, Feedback
from ergolab.table import Floats

_MOVES_S = PERIOD_S * np.array([0.0, 1, 2, 4, 7, 11, 16, 23])
_MOVE_COST = 1.0
_EXCESS_COST = 1e5  # linear and steep, so that no target, however far, buys any excess
_GUARDED = AHEAD_S >= 20  # no load can change the heart rate much sooner


@dataclass(frozen=True)
class Goal:
    feedback: Feedback
    value: float

    def gap(self, loads: Floats, approach_s: float) -> Floats:
        """How far the forecast falls short of a path from here to the goal, in units of load.

        The path starts again from the measurement in every period, so a wrong gain changes mainly the pace.
        """
        now, ahead = self.feedback.forecast(loads)
        path = self.value + (now - self.value) * np.exp(-AHEAD_S / approach_s)
        return np.asarray((path - ahead) / self.feedback.gain)


@dataclass(frozen=True)
class Room:
    """How far the load may change: within one period, and in all."""

    fall: float
    rise: float
    below: float
    above: float


def pi_move(goal: Goal, approach_s: float) -> float:
    """Tuned by the internal model rule, and in velocity form, so that it neither winds up nor jumps on taking over."""
    feedback = goal.feedback
    error = goal.value - feedback.level
    return (PERIOD_S * error - feedback.response_time_s * feedback.change) / (feedback.gain * approach_s)


class Planner:
    """A quadratic programme in the coming moves of the load, and in the heart rate's excess over its limit."""

    def __init__(self, held: Feedback, heart: Feedback) -> None:
        import clarabel
        from scipy.sparse import csc_matrix

        self._clarabel = clarabel
        self._effects = effects = held.step_responses(_MOVES_S) / held.gain
        moves = np.eye(len(_MOVES_S), len(_MOVES_S) + 1)
        totals = np.cumsum(moves, axis=0)
        cost = np.diag([_MOVE_COST] * len(_MOVES_S) + [0.0])
        cost[:-1, :-1] += effects.T @ effects
        on_heart = heart.step_responses(_MOVES_S)[_GUARDED] / heart.gain
        guard = np.column_stack([on_heart, -np.ones(len(on_heart))])
        no_negative_excess = -np.eye(len(cost))[-1:]
        self._cost = csc_matrix(np.triu(cost))
        self._limited = csc_matrix(np.vstack([moves, -moves, totals, -totals, no_negative_excess, guard]))

    def move(self, gap: Floats, heart_gap: Floats | None, room: Room, limit_s: float) -> float | None:
        """None if the solve fails or is late."""
        clarabel, periods = self._clarabel, np.diff(_MOVES_S, prepend=-PERIOD_S) / PERIOD_S
        bounds = [room.rise * periods, room.fall * periods, np.repeat([room.above, room.below], len(periods))]
        bounds += [np.zeros(1), np.full(_GUARDED.sum(), np.inf) if heart_gap is None else heart_gap[_GUARDED]]
        bound, slope = np.concatenate(bounds), np.append(-self._effects.T @ gap, _EXCESS_COST)
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.time_limit = False, limit_s
        cones = [clarabel.NonnegativeConeT(len(bound))]
        solution = clarabel.DefaultSolver(self._cost, slope, self._limited, bound, cones, settings).solve()
        return float(solution.x[0]) if solution.status == clarabel.SolverStatus.Solved else None
