"""Which of the devices in range is ours. It never guesses, since the wrong strap is another person's heart."""

from collections.abc import Sequence
from typing import Any

from ergolab.devices.adapter import Advertiser, looks_private
from ergolab.devices.device import Device
from ergolab.errors import ErgolabError


class Chooser:
    def __init__(self, device: Device[Any]) -> None:
        self._device = device
        self._ours: Advertiser | None = None
        self._name_is_shared = False
        self._doubt = ""

    @property
    def _address(self) -> str:
        return self._ours.address if self._ours else str(self._device.parameters.address).upper()

    @property
    def sure_address(self) -> str:
        """One that ends a scan as soon as it is seen. To follow a name, we must hear whether others share it."""
        return "" if self._ours and self._ours.rotates and not self._device.parameters.address else self._address

    def choose(self, nearby: Sequence[Advertiser]) -> Advertiser:
        matches = [one for one in nearby if one.address == self._address] or list(filter(self._could_be_ours, nearby))
        if len(matches) > 1:
            names = ", ".join(sorted(map(str, matches)))
            self._doubt = f"several devices match: {names}; set the parameter address to the right one"
        if self._doubt and [one.address for one in matches] != [self._address]:
            raise ErgolabError(self._doubt)  # for good, since the one that goes quiet may be ours
        if not matches:
            raise ErgolabError(self._not_found())
        self._ours = matches[0]
        self._name_is_shared |= sum(one.name == self._ours.name for one in nearby) > 1
        return self._ours

    def _could_be_ours(self, advertiser: Advertiser) -> bool:
        if self._device.parameters.address:
            return False
        if self._ours:  # a name stays when a private address rotates, but many devices of one make share a name
            is_namesake = bool(advertiser.name) and advertiser.name == self._ours.name
            return is_namesake and self._ours.rotates and advertiser.rotates and not self._name_is_shared
        if name := self._device.parameters.device_name:
            return str(name).casefold() in advertiser.name.casefold()
        return self._device.recognises(advertiser)

    def _not_found(self) -> str:
        parameters = self._device.parameters
        wanted = self._ours or self._address or parameters.device_name or "the device"
        rotating = "; if its address changes, set device_name instead" if looks_private(parameters.address) else ""
        return (
            f"{wanted} was not found; wake it, close any phone or watch app that holds it, "
            f"or free it with bluetoothctl disconnect{rotating}"
        )
