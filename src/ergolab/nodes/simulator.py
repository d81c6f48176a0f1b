"""The node around the virtual subject."""

from collections.abc import Iterable
from dataclasses import dataclass

from ergolab.nodes.base import Placement
from ergolab.nodes.source import SourceNode, SourceParameters
from ergolab.samples import ErgometerCommand, Sample
from ergolab.simulation import Lab, SimulationParameters
from ergolab.topics import TRUTHS


@dataclass(frozen=True, kw_only=True)
class SimulatorParameters(SourceParameters, SimulationParameters):
    pass


class SimulatorNode(SourceNode[SimulatorParameters]):
    Parameters = SimulatorParameters

    def __init__(self, placement: Placement) -> None:
        super().__init__(placement)
        self._lab = Lab(self.parameters)
        self.listen("ergometer/command", self._obey)
        real_time = self.parameters.speed == 1 and not self.get_parameter("use_sim_time").value
        self.start([*self.parameters.sensors, *TRUTHS], on_system_clock=real_time)

    def reconfigure(self, parameters: SimulatorParameters) -> None:
        self._lab.parameters = parameters
        super().reconfigure(parameters)

    def next_s(self) -> float:
        return self._lab.next_s

    def advance(self) -> Iterable[tuple[str, Sample]]:
        return self._lab.step()

    def _obey(self, command: Sample) -> None:
        assert isinstance(command, ErgometerCommand)
        self._lab.command(command)
