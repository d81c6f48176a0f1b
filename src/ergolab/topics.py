"""The topics of a station, by their relative names, and the sample that each carries."""

from ergolab.samples import (
    BasalPower,
    Belt,
    ChamberAir,
    EnergyExpenditure,
    ErgometerCommand,
    ErgometerState,
    GasEstimate,
    GasExchange,
    HeartRate,
    Imu,
    Posture,
    Repetition,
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
    "chamber/air": ChamberAir,
}
ESTIMATES: dict[str, type[Sample]] = {
    "posture": Posture,
    "posture/repetition": Repetition,
    "basal_power": BasalPower,
    "energy": EnergyExpenditure,
    "response": GasEstimate,
    "chamber/gas_exchange": GasEstimate,
}
TRUTHS: dict[str, type[Sample]] = {
    "truth/posture": Posture,
    "truth/basal_power": BasalPower,
    "truth/energy": EnergyExpenditure,
    "truth/heart_rate": HeartRate,
    "truth/chamber/gas_exchange": GasEstimate,
}
COMMANDS: dict[str, type[Sample]] = {"ergometer/command": ErgometerCommand}
TOPICS = MEASUREMENTS | ESTIMATES | TRUTHS | COMMANDS

MEASURED_ON = {kind: topic for topic, kind in MEASUREMENTS.items()}
