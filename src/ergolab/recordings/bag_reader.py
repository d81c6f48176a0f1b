"""Reads rosbag2 recordings in MCAP, whole or cut short."""

import io
import logging
import struct
from collections.abc import Collection, Iterator
from functools import cached_property
from math import isnan
from pathlib import Path
from typing import Any

from mcap.exceptions import McapError
from mcap.records import Channel, Message, Metadata, Schema
from mcap.stream_reader import StreamReader
from rosbags.serde import SerdeError
from rosbags.typesys import Stores, TypesysError, get_types_from_msg, get_typestore

from ergolab.errors import ErgolabError
from ergolab.profile import Profile
from ergolab.recordings.bag_writer import FORMAT, METADATA_RECORD, ROLE_KEY
from ergolab.recordings.documents import check_format, within
from ergolab.recordings.joining import join_topics
from ergolab.recordings.messages import stamp_ns, to_sample, type_name
from ergolab.recordings.profiles import parse_profile
from ergolab.samples import Sample, quantities
from ergolab.table import Table, TableBuilder
from ergolab.topics import MEASUREMENTS, TOPICS

log = logging.getLogger(__name__)

_A_DATE_NS = 10**17  # later stamps are dates, and earlier ones count from the start of a simulation or a table
_MAX_RECORD_BYTES = 2**30
_KINDS = {type_name(kind): kind for kind in TOPICS.values()}


class _WholeReads(io.BufferedReader):
    """Raises at a cut, where `mcap` would hand over a record that lacks its end."""

    def read(self, size: int | None = -1, /) -> bytes:
        data = super().read(size)
        if len(data) < (size or 0):
            raise EOFError
        return data


class Bag:
    """Times are the messages' own stamps, counted from the first one if they are dates."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._files = sorted(path.glob("*.mcap"), key=lambda file: (len(file.name), file)) if path.is_dir() else [path]
        if not self._files:
            raise ErgolabError(f"{path} is a folder with no .mcap file in it; give a bag's folder or a table")
        self._cut_short = False
        if path.is_dir() and not (path / "metadata.yaml").exists():
            self._say_cut_short()
        first = next((record for record in self._records() if isinstance(record, Metadata | Message)), None)
        stored = first.metadata if isinstance(first, Metadata) and first.name == METADATA_RECORD else {}
        with within(path):
            check_format(stored.get("ergolab_format", FORMAT), FORMAT)
            self.profile: Profile = parse_profile(stored.get("profile", ""))

    @cached_property
    def columns(self) -> set[str]:
        return {
            name
            for sample in self.measurements()
            for name in quantities(type(sample))
            if not isnan(getattr(sample, name))
        }

    @cached_property
    def table(self) -> Table:
        builders = {topic: TableBuilder(kind) for topic, kind in TOPICS.items()}
        for topic, sample in self._samples():
            if topic not in builders:
                builders[topic] = TableBuilder(type(sample))
            builders[topic].add(sample)
        table = join_topics({topic: builder.table() for topic, builder in builders.items()})
        if not len(table["time_s"]):
            raise ErgolabError(f"{self._path} has no message on any of ergolab's topics")
        return table

    def measurements(self, kinds: Collection[type[Sample]] | None = None) -> Iterator[Sample]:
        topics = [topic for topic, kind in MEASUREMENTS.items() if kinds is None or kind in kinds]
        return (sample for _, sample in self._samples(topics))

    @cached_property
    def _origin_ns(self) -> int:
        first_ns = next((time_ns for _, _, time_ns, _ in self._messages(TOPICS)), 0)
        return first_ns if first_ns > _A_DATE_NS else 0

    def _samples(self, topics: Collection[str] | None = None) -> Iterator[tuple[str, Sample]]:
        for topic, ros_type, time_ns, message in self._messages(topics):
            yield topic, to_sample(message, TOPICS.get(topic) or _KINDS[ros_type], (time_ns - self._origin_ns) / 1e9)

    def _messages(self, topics: Collection[str] | None) -> Iterator[tuple[str, str, int, Any]]:
        """The topic, type, stamp and content of each message on these standard topics, or on any of a known type."""
        types = get_typestore(Stores.EMPTY)
        schemas: dict[int, Schema] = {}
        wanted: dict[int, tuple[str, str]] = {}
        names: dict[str, str] = {}
        try:
            for record in self._records():
                if isinstance(record, Message):
                    if channel := wanted.get(record.channel_id):
                        message = types.deserialize_cdr(record.data, channel[1])
                        yield *channel, stamp_ns(message) or _unstamped_ns(record), message
                elif isinstance(record, Schema):
                    schemas[record.id] = record
                elif isinstance(record, Channel) and (schema := schemas.get(record.schema_id)):
                    role = _role(record, schema)
                    wanted.pop(record.id, None)  # each file of a bag numbers its channels anew
                    if schema.name in _KINDS and (topics is None or role in topics):
                        wanted[record.id] = role, schema.name
                        if names.setdefault(role, record.topic) != record.topic:
                            raise ErgolabError(f"{self._path} has two stations: {names[role]} and {record.topic}")
                        types.register(get_types_from_msg(schema.data.decode(), schema.name))
        except (SerdeError, TypesysError, AssertionError, struct.error, UnicodeDecodeError) as error:
            raise ErgolabError(f"{self._path} is damaged: a message does not match its definition") from error

    def _records(self) -> Iterator[object]:
        for path in self._files:
            try:
                with _WholeReads(io.FileIO(path)) as file:
                    yield from StreamReader(file, record_size_limit=_MAX_RECORD_BYTES).records
            except OSError as error:
                raise ErgolabError(f"cannot read {path}: {error.strerror}") from error
            except (McapError, EOFError, struct.error, ValueError):
                self._say_cut_short()

    def _say_cut_short(self) -> None:
        if not self._cut_short:
            log.warning("%s: the recording was cut short; reading what is there", self._path)
        self._cut_short = True


def _unstamped_ns(record: Message) -> int:
    """A driver that leaves its stamps at 0 is timed by arrival, as it is live."""
    return record.log_time if record.log_time > _A_DATE_NS else 0


def _role(channel: Channel, schema: Schema) -> str:
    """The standard topic that this channel is, or else its full name."""
    if ROLE_KEY in channel.metadata:
        candidates = [channel.metadata[ROLE_KEY]]
    else:
        candidates = sorted((topic for topic in TOPICS if f"/{channel.topic}".endswith(f"/{topic}")), key=len)[-1:]
    standard = (topic for topic in candidates if topic in TOPICS and type_name(TOPICS[topic]) == schema.name)
    return next(standard, f"/{channel.topic.lstrip('/')}")
