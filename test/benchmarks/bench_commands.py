"""Whole commands, start-up included: beside the imports that they cannot avoid, and at ten times their input."""

import resource
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from timing import figures

sys.path.insert(0, str(Path(__file__).parents[1]))

from simulation.runs import write_table

ERGOLAB = Path(sys.executable).with_name("ergolab")
USUAL = {  # minutes, activity, sensors, truths
    "ride": (30, "cycling", ("heart_rate", "ventilation", "ergometer/state", "gas_exchange"), ()),
    "belt": (30, "cycling", ("belt",), ()),
    "squats": (3, "squats", ("imu/data_raw",), ("truth/posture",)),
    "room": (1440, "injection", ("chamber/air",), ("truth/chamber/gas_exchange",)),
}
COMMANDS = [
    *(f"estimate {kind} ride.csv -o out.csv" for kind in ("energy", "basal", "response")),
    "estimate breathing belt.csv -o out.csv",
    *(f"estimate posture squats.csv --method {method} -o out.csv" for method in ("filter", "algebraic")),
    *(f"estimate chamber room.csv --method {one} --set volume_l=25000 -o out.csv" for one in ("filter", "smoother")),
    *(f"calibrate {name}.csv --profile {name}.yaml" for name in ("ride", "squats", "room")),
    "validate ride.csv",
    "validate squats.csv",
    "convert ride.csv -o out.csv",
    "convert squats.csv -o bag/",
    "convert bag -o out.csv",
    "report ride.csv -o out.html",
    "report bag -o out.html",
]


def command_cpu_s(*command, folder=None):
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(f"{command} failed: {done.stderr}")
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def best_cpu_s(*command, folder=None):
    return min(command_cpu_s(*command, folder=folder) for _ in range(3))


def with_recordings(folder, times):
    folder.mkdir()
    for name, (minutes, activity, sensors, truths) in USUAL.items():
        write_table(folder / f"{name}.csv", 60 * minutes * times, sensors, truths, activity=activity)
    return folder


with figures("Commands, in processor time") as report, TemporaryDirectory() as temporary:
    usual, long = (with_recordings(Path(temporary, str(times)), times) for times in (1, 10))
    for line, module in (("--help", "numpy"), (COMMANDS[0], "scipy.signal")):
        ours_s = best_cpu_s(ERGOLAB, *line.split(), folder=usual)
        report(f"{line}, over import {module}", ours_s, best_cpu_s(sys.executable, "-c", f"import {module}"), at_most=2)
    for line in COMMANDS:
        long_s, usual_s = (command_cpu_s(ERGOLAB, *line.split(), folder=folder) for folder in (long, usual))
        report(f"{line}, ten times the input", long_s, usual_s, at_most=12)
