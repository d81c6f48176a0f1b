"""The private bus, the stand-in for BlueZ and the simulated subject, on a thread of their own."""

import asyncio
import subprocess
import threading

import system_packages

from ergolab.simulation import Lab
from virtual_bluetooth.bluez import BlueZ

_CONFIGURATION = """<busconfig><listen>{address}</listen><auth>EXTERNAL</auth><policy context="default">
<allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/></policy></busconfig>"""
_STEP_S = 0.02


class Radio:
    def __init__(self, folder, simulation=None):
        self._program = system_packages.need("dbus-daemon")
        self._address, self._configuration = f"unix:path={folder / 'bus'}", folder / "bus.conf"
        self._configuration.write_text(_CONFIGURATION.format(address=self._address))
        self.env = {"DBUS_SYSTEM_BUS_ADDRESS": self._address}
        self.lab = Lab(simulation)
        self.latest = dict(self.lab.step())
        self.peripherals = []
        self.busy = False
        """True is another program's hold on the adapter."""
        self.collisions = 0
        """How many calls were refused with InProgress."""
        self._daemon = self._bluez = None
        self._failures = []
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)

    def __enter__(self):
        self._thread.start()
        self.start_dbus()
        self.spawn(self._live())
        return self

    def __exit__(self, *_):
        self.stop_dbus()
        self._wait(_cancel_others())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()
        if self._failures:
            raise self._failures[0]

    def add(self, peripheral):
        self._wait(peripheral.power_on(self))
        self.peripherals = [*self.peripherals, peripheral]
        self.spawn(_tick(peripheral))
        return peripheral

    def call(self, function, *arguments):
        """Run it on the radio's thread, from another, and return its result."""

        async def job():
            return function(*arguments)

        return self._wait(job())

    def spawn(self, job):
        """Start a coroutine on the radio's thread, from any. If it fails, so does the test."""

        def note(done):
            if not done.cancelled() and done.exception():
                self._failures.append(done.exception())

        asyncio.run_coroutine_threadsafe(job, self._loop).add_done_callback(note)

    @property
    def scanning(self):
        return bool(self._bluez and self._bluez.scanners)

    @property
    def connecting(self):
        return bool(self._bluez and self._bluez.connecting)

    def set_adapter(self, *, plugged=True, powered=True):
        self._wait(self._bluez.set_adapter(plugged=plugged, powered=powered))

    def start_bluetoothd(self):
        self._bluez = BlueZ(self)
        self._wait(self._bluez.start(self._address))
        self.set_adapter()

    def stop_bluetoothd(self):
        bluez, self._bluez = self._bluez, None
        if bluez:
            self._wait(bluez.stop())

    def start_dbus(self):
        command = [self._program, f"--config-file={self._configuration}", "--nofork", "--print-address"]
        self._daemon = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
        assert self._daemon.stdout.readline(), "dbus-daemon did not start"
        self.start_bluetoothd()

    def stop_dbus(self):
        self.stop_bluetoothd()
        if daemon := self._daemon:
            self._daemon = None
            daemon.terminate()
            daemon.communicate()

    def _wait(self, job):
        return asyncio.run_coroutine_threadsafe(job, self._loop).result(20)

    async def _live(self):
        started_at = self._loop.time()
        while True:
            while self.lab.next_s <= self._loop.time() - started_at:
                for topic, sample in self.lab.step():
                    self.latest[topic] = sample
                    for peripheral in self.peripherals:
                        peripheral.on_sample(topic, sample)
            for peripheral in self.peripherals:
                if not peripheral.present:
                    await peripheral.disconnect()
            if bluez := self._bluez:
                bluez.advertise()
            await asyncio.sleep(_STEP_S)


async def _tick(peripheral):
    while True:
        await asyncio.sleep(peripheral.tick_s)
        peripheral.tick()


async def _cancel_others():
    others = asyncio.all_tasks() - {asyncio.current_task()}
    for task in others:
        task.cancel()
    await asyncio.gather(*others, return_exceptions=True)
