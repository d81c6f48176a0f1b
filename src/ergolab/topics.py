"""The topics of a station, by their relative names, and the sample that each carries."""

from ergolab.samples import (
    BasalPower,
    Belt,
    EnergyExpenditure,
    ErgometerCommand,
    ErgometerState,
    GasExchange,
    HeartRate,
    Imu,
    Posture,
    Sample,
    Ventilation,
)

MEASUREMENTS: dict[str, type[Sample]] = {
    "imu/data_raw": Imu,
    "heart_rate": HeartRate,
    "belt": Belt,
    "ventilation": Ventilation,
    "ergometer/state": ErgometerState,
    "gas_exchange": GasExchange,
}
ESTIMATES: dict[str, type[Sample]] = {"posture": Posture, "basal_power": BasalPower, "energy": EnergyExpenditure}
TRUTHS: dict[str, type[Sample]] = {
    "truth/posture": Posture,
    "truth/basal_power": BasalPower,
    "truth/energy": EnergyExpenditure,
    "truth/heart_rate": HeartRate,
}
COMMANDS: dict[str, type[Sample]] = {"ergometer/command": ErgometerCommand}
TOPICS = MEASUREMENTS | ESTIMATES | TRUTHS | COMMANDS

MEASURED_ON = {kind: topic for topic, kind in MEASUREMENTS.items()}
