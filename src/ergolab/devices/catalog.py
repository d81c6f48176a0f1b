"""The devices by the name of their node, which is also that of their module."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ergolab.devices.device import Device

MACHINES = ("bike", "treadmill")
DEVICES = ("strap", *MACHINES, "power_meter", "witmotion", "polar_imu", "wearable")


def device_class(kind: str) -> "type[Device[Any]]":
    found: type[Device[Any]] = getattr(import_module(f"ergolab.devices.{kind}"), kind.title().replace("_", ""))
    return found
