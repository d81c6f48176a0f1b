"""A raw subscription that matches its topic's publishers, from their first message on."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from time import monotonic
from typing import Any

import yaml
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from ergolab.nodes.base import FROM_ANYONE, QUEUE
from ergolab.nodes.messages import message_class
from ergolab.recordings.bag_writer import BagTopic

_HANDOVER_S = 2.0
_FOR_EVER = {"sec": 9223372036, "nsec": 854775807}


class Tap:
    """Listens at best effort until it sees a publisher, which would otherwise be heard only after the next look.

    When the QoS must change, the old and the new subscription overlap for a while and each message counts once.
    """

    def __init__(self, node: Node, topic: str, type_name: str, receive: Callable[["Tap", bytes], None]) -> None:
        self._node, self._receive = node, receive
        self.topic, self.type_name = topic, type_name
        self._name = node.resolve_topic_name(topic)
        self._subscriptions: list[tuple[Any, Counter[bytes]]] = []
        self._subscribe(self._matching_qos() or FROM_ANYONE)

    def follow_publishers(self) -> None:
        if len(self._subscriptions) > 1:
            if monotonic() > self._subscribed_at + _HANDOVER_S:
                self._node.destroy_subscription(self._subscriptions.pop(0)[0])
                self._subscriptions[0][1].clear()
        elif (qos := self._matching_qos()) and qos != self._qos:
            self._subscribe(qos)

    def description(self) -> BagTopic:
        publishers = self._publishers()
        offered = yaml.safe_dump([_as_in_rosbag2(info.qos_profile) for info in publishers]) if publishers else ""
        digest = next((str(info.topic_type_hash) for info in publishers), "")
        return BagTopic(self._name, self.type_name, offered, digest if digest.startswith("RIHS01") else "")

    def _publishers(self) -> list[Any]:
        return [i for i in self._node.get_publishers_info_by_topic(self._name) if i.topic_type == self.type_name]

    def _matching_qos(self) -> Any:
        offers = [info.qos_profile for info in self._publishers()]
        reliable = all(offer.reliability == ReliabilityPolicy.RELIABLE for offer in offers)
        latched = all(offer.durability == DurabilityPolicy.TRANSIENT_LOCAL for offer in offers)
        return offers and QoSProfile(
            depth=QUEUE,
            reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT,
            durability=DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE,
        )

    def _subscribe(self, qos: Any) -> None:
        seen: Counter[bytes] = Counter()
        take = partial(self._take, seen)
        subscription = self._node.create_subscription(message_class(self.type_name), self.topic, take, qos, raw=True)
        self._subscriptions.append((subscription, seen))
        self._qos, self._subscribed_at = qos, monotonic()

    def _take(self, seen: Counter[bytes], data: bytes) -> None:
        if len(self._subscriptions) > 1:
            seen[data] += 1
            if any(other is not seen and other[data] >= seen[data] for _, other in self._subscriptions):
                return
        self._receive(self, data)


def _as_in_rosbag2(qos: Any) -> dict[str, object]:
    policies = {name: int(getattr(qos, name)) for name in ("history", "depth", "reliability", "durability")}
    limits = {name: dict(_FOR_EVER) for name in ("deadline", "lifespan", "liveliness_lease_duration")}
    return {**policies, **limits, "liveliness": int(qos.liveliness), "avoid_ros_namespace_conventions": False}
