"""The control point of a fitness machine: one procedure at a time, each with its answer checked."""

import asyncio
from collections.abc import Collection

from ergolab.devices.codecs import fitness_machine as ftms
from ergolab.devices.connection import Connection
from ergolab.errors import ErgolabError

CONTROL_POINT = "2ad9"
SUCCESS, FAILED, NOT_PERMITTED = 1, 4, 5

_ANSWER_S = 2.5


class ControlPoint:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._answers: asyncio.Queue[tuple[int, int]] = asyncio.Queue(maxsize=16)
        self._procedure: asyncio.Future[int] | None = None
        self.has_control = False

    async def open(self) -> None:
        await self._connection.subscribe(CONTROL_POINT, self._receive, stream=False)

    async def take(self) -> None:
        if not self.has_control:
            self._check(await self._ask(ftms.REQUEST_CONTROL, "a request for control"), "control", (SUCCESS,))
            self.has_control = True

    async def send(self, request: bytes, what: str, accepted: Collection[int] = (SUCCESS,)) -> None:
        """Takes control first, if need be."""
        await self.take()
        self._check(await self._ask(request, what), what, accepted)

    def _check(self, result: int, what: str, accepted: Collection[int]) -> None:
        self.has_control &= result != NOT_PERMITTED
        if result not in accepted:
            raise ErgolabError(f"the machine refused {what}: {ftms.RESULTS.get(result, result)}")

    async def _ask(self, request: bytes, what: str) -> int:
        if self._procedure:  # a procedure outlives a caller that was cancelled, and another must not overlap it
            await asyncio.wait([self._procedure])
        self._procedure = asyncio.ensure_future(asyncio.wait_for(self._exchange(request), _ANSWER_S))
        self._procedure.add_done_callback(lambda done: done.cancelled() or done.exception())
        try:
            return await asyncio.shield(self._procedure)
        except asyncio.TimeoutError as error:
            raise ErgolabError(f"the machine did not answer {what}; does another app control it?") from error

    async def _exchange(self, request: bytes) -> int:
        while not self._answers.empty():  # answers have no sequence number, and these came too late
            self._answers.get_nowait()
        await self._connection.write(CONTROL_POINT, request)
        while (answer := await self._answers.get())[0] != request[0]:
            pass
        return answer[1]

    def _receive(self, data: bytes) -> None:
        if not self._answers.full():
            self._answers.put_nowait(ftms.answer(data))
