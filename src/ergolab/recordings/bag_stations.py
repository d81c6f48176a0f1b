"""Decides which of a bag's topics belong to one station, and what each is."""

from collections.abc import Collection

from ergolab.errors import ErgolabError
from ergolab.recordings.bag_storage import Channel
from ergolab.recordings.messages import type_name
from ergolab.topics import MEASUREMENTS, TOPICS


def station_topics(channels: Collection[Channel], station: str | None) -> dict[Channel, str]:
    """For each channel of the station, the standard topic that it is, or else its full name."""
    roles = {channel: role for channel in channels if (role := _role(channel))}
    homes = {channel: _name(channel).removesuffix(role) for channel, role in roles.items() if _is_named(channel, role)}
    stations = {home for channel, home in homes.items() if roles[channel] in MEASUREMENTS} or set(homes.values())
    is_ours = any(channel.role for channel in channels)  # ergolab records one station, however it is remapped
    names = ", ".join(sorted(home.rstrip("/") or "/" for home in stations)) or "none"
    if station is None:
        if len(stations) > 1 and not is_ours:
            raise ErgolabError(f"it has several stations: {names}; choose one with --station")
        chosen = min(stations, default="/")
    else:
        chosen = f"/{station.strip('/')}/".replace("//", "/")
        if chosen not in homes.values():
            raise ErgolabError(f"it has no station {station!r}; its stations, for --station, are: {names}")
    topics: dict[Channel, str] = {}
    holders: dict[str, str] = {}
    for channel in sorted(channels, key=lambda channel: homes.get(channel) != chosen):
        name = _name(channel)
        owner = max((home for home in stations | {chosen} if name.startswith(home)), key=len, default=chosen)
        if is_ours or owner == chosen:
            may_hold = channel in roles and (channel.role or homes.get(channel) == chosen)
            topics[channel] = roles[channel] if may_hold and holders.setdefault(roles[channel], name) == name else name
    return topics


def _name(channel: Channel) -> str:
    return f"/{channel.topic.lstrip('/')}"


def _is_named(channel: Channel, topic: str) -> bool:
    return _name(channel).endswith(f"/{topic}")


def _role(channel: Channel) -> str:
    role = channel.role or max((topic for topic in TOPICS if _is_named(channel, topic)), key=len, default="")
    return role if role in TOPICS and type_name(TOPICS[role]) == channel.type else ""
