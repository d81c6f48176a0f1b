"""Which of the devices in range is ours. It never guesses, since the wrong strap is another person's heart."""

from collections.abc import Sequence
from typing import Any

from ergolab.devices.adapter import Advertiser
from ergolab.devices.device import Device
from ergolab.errors import ErgolabError

_MOST_STRANGERS = 1000


class Chooser:
    def __init__(self, device: Device[Any]) -> None:
        self._device = device
        self._ours: Advertiser | None = None
        self._strangers: set[str] = set()

    @property
    def address(self) -> str:
        """The one that we expect, if it is known."""
        return self._ours.address if self._ours else str(self._device.parameters.address).upper()

    def choose(self, nearby: Sequence[Advertiser]) -> Advertiser:
        matches = [one for one in nearby if one.address == self.address] or list(filter(self._could_be_ours, nearby))
        if len(matches) > 1:
            names = ", ".join(sorted(map(str, matches)))
            raise ErgolabError(f"several devices match: {names}; set the parameter address to the right one")
        if not matches:
            wanted = self._ours or self.address or self._device.parameters.device_name or "the device"
            raise ErgolabError(
                f"{wanted} was not found; wake it, close any phone or watch app that holds it, "
                "or free it with bluetoothctl disconnect"
            )
        self._ours = matches[0]
        if len(self._strangers) < _MOST_STRANGERS:
            self._strangers |= {one.address for one in nearby} - {self._ours.address}
        return self._ours

    def _could_be_ours(self, advertiser: Advertiser) -> bool:
        if self._ours:  # private addresses rotate, but a name stays
            is_namesake = bool(advertiser.name) and advertiser.name == self._ours.name
            return is_namesake and not self._device.parameters.address and advertiser.address not in self._strangers
        if self.address:
            return False
        if name := self._device.parameters.device_name:
            return str(name).casefold() in advertiser.name.casefold()
        return self._device.recognises(advertiser)
