"""Keeps one device connected for as long as it is wanted."""

import asyncio
from collections.abc import Coroutine
from contextlib import suppress
from typing import Any

from ergolab.devices.adapter import explain, scan, to_its_end, turn
from ergolab.devices.choosing import Chooser
from ergolab.devices.connection import Connection
from ergolab.devices.device import Device
from ergolab.errors import ErgolabError

_BATTERY = "2a19"
_BATTERY_EVERY_S = 300.0
_LONGEST_WAIT_S = 10.0
_STEADY_S = 10.0


class Link:
    def __init__(self, device: Device[Any], first_wait_s: float = 0.25) -> None:
        self.device = device
        self.peer = ""
        """The device that is connected now, if any."""
        self.problem = ""
        """Why none is."""
        self.battery_pct: int | None = None
        self.connections = 0
        self._chooser = Chooser(device)
        self._first_wait_s = first_wait_s

    async def run(self) -> None:
        """Until cancelled, which first lets the device stop, and then disconnects."""
        loop, wait_s = asyncio.get_running_loop(), self._first_wait_s
        while True:
            started_at, before = loop.time(), self.connections
            try:
                await self._connect_and_serve()
            except Exception as error:  # bleak passes on whatever its backend raises
                self.problem = explain(error)
            if self.connections > before and loop.time() - started_at > _STEADY_S:
                wait_s = self._first_wait_s
            await asyncio.sleep(wait_s)
            wait_s = min(2 * wait_s, 40 * self._first_wait_s, _LONGEST_WAIT_S)

    async def _connect_and_serve(self) -> None:
        connection = None
        try:
            async with turn():
                found = self._chooser.choose(await scan(self.device.parameters.scan_s, self._chooser.sure_address))
                assert found.handle is not None
                connection = Connection(found.handle, self.device.warn)
                await connection.open()
            await self.device.start(connection)
            self.peer, self.problem = str(found), ""
            self.connections += 1
            await _first_of(self.device.run(connection), self._watch(connection), self._read_battery(connection))
        finally:
            if connection:
                await to_its_end(self._hang_up(connection))

    async def _hang_up(self, connection: Connection) -> None:
        if self.peer and not connection.dropped.is_set():
            with suppress(Exception):  # `lost` raises the alarm if this leaves a machine moving
                await self.device.stop(connection)
        self.peer = ""
        self.device.lost()
        with suppress(Exception):
            await connection.close()

    async def _watch(self, connection: Connection) -> None:
        """By the data's age, since a link can die without any event."""
        while (left_s := self.device.parameters.silence_s - connection.silent_s) > 0:
            with suppress(asyncio.TimeoutError):
                await asyncio.wait_for(connection.dropped.wait(), left_s)
                raise ErgolabError(f"{self.peer} has disconnected")
        raise ErgolabError(f"{self.peer} has fallen silent")

    async def _read_battery(self, connection: Connection) -> None:
        while True:
            with suppress(Exception):  # many devices have none, or refuse
                (level,) = await connection.read(_BATTERY)
                self.battery_pct = level if level <= 100 else None
            await asyncio.sleep(_BATTERY_EVERY_S)


async def _first_of(*jobs: Coroutine[Any, Any, None]) -> None:
    tasks = [asyncio.ensure_future(job) for job in jobs]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        done.pop().result()
    finally:
        await to_its_end(cancel(*tasks))


async def cancel(*tasks: "asyncio.Future[None]") -> None:
    """Again and again, since before Python 3.12 `wait_for` can swallow a cancellation."""
    while pending := [task for task in tasks if task.cancel()]:
        await asyncio.wait(pending, timeout=0.1)
    await asyncio.gather(*tasks, return_exceptions=True)
