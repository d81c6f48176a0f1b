"""How many recorded stations, each a simulator with every estimator, keep real time on two cores and lose nothing."""

import os
import signal
import sys
import time
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from ergolab_msgs.msg import Pace
from timing import figures, process_cpu_s

sys.path.insert(0, str(Path(__file__).parents[1]))

from nodes.harness import Harness, seconds, wait_until

from ergolab.recordings import open_recording

SETUP = """nodes:
  simulator:
    parameters: {activity: both, sensors: [imu/data_raw, heart_rate, belt, gas_exchange, ergometer/state, chamber/air]}
  posture:
  breathing:
  basal:
  energy:
  response:
  chamber: {parameters: {volume_l: 25000}}
"""
WANTED, SETTLE_S, TIMED_S, MOST_LAG_S = 4, 5, 20, 0.5


def lost_samples(bag, duration_s):
    """Of the simulator's 100 Hz, those that the bag lacks or has without their posture."""
    table = open_recording(bag).table
    imu_s, posture_s = (table["time_s"][np.isfinite(table[name])] for name in ("acc_z_m_s2", "posture.valid"))
    return max(0, round(100 * duration_s) + 1 - len(np.intersect1d(imu_s, posture_s)))


def watch_lag(lab, name):
    """A list that grows with how far each tick is behind the system's clock."""
    lags_s = []

    def hear(tick):
        if tick.sequence:
            lags_s.append(time.time() - seconds(tick))

    lab.node.create_subscription(Pace, f"/{name}/pace/tick", hear, 100)
    return lags_s


def holds(stations):
    with TemporaryDirectory() as folder, Harness(Path(folder)) as lab:
        Path(folder, "station.yaml").write_text(SETUP)
        names, runs, lags_s = [f"bay{number}" for number in range(stations)], [], []
        ticks = {name: lab.listen(Pace, f"/{name}/pace/tick") for name in names}
        for name in names:
            runs.append(lab.ergolab("up", "station.yaml", "--namespace", name, "--record", name))
            lags_s.append(watch_lag(lab, name))
            wait_until(lambda: lags_s[-1], f"{name} to start")
        time.sleep(SETTLE_S)
        for one in lags_s:
            one.clear()
        before_s = sum(process_cpu_s(run.pid) for run in runs)
        time.sleep(TIMED_S)
        cores = (sum(process_cpu_s(run.pid) for run in runs) - before_s) / TIMED_S
        lag_s = max(max(one, default=np.inf) for one in lags_s)
        for run in runs:
            run.send_signal(signal.SIGINT)
        for run in runs:
            run.ends_cleanly()
        lost = sum(lost_samples(Path(folder, name), ticks[name][-1].elapsed_s) for name in names)
    print(f"      {stations} stations: {cores:.2f} cores, at worst {lag_s:.3f} s behind, {lost} samples lost")
    return lag_s <= MOST_LAG_S and not lost


os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])
with figures("Stations at real time on two cores") as report:
    too_many = next(stations for stations in count(WANTED, 2) if not holds(stations))
    report("the most that hold", too_many - 2 if too_many > WANTED else 0, WANTED, "stations", at_least=1)
