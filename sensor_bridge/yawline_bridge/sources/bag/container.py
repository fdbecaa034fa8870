"""An open bag of any kind, as topics and messages. This is the only module that calls rosbags."""

import functools
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import zstandard
from rosbags import rosbag1, rosbag2
from rosbags.serde import SerdeError
from rosbags.typesys import Stores, get_typestore

from yawline.errors import InputError
from yawline_bridge.sources.clip import NoFrames, unreadable

ZSTD_START = b"\x28\xb5\x2f\xfd"
REPAIRS = {
    ".bag": "`rosbag reindex`",
    ".mcap": "`mcap recover`",
    ".db3": "the `.recover` command of `sqlite3`",
}

types_of = functools.cache(get_typestore)


class Damaged(Exception):
    """The rest of the bag, or this one message, cannot be read."""


class Message(NamedTuple):
    topic: str
    bag_time_ns: int
    """When the recorder got it."""
    content: bytes


class Bag:
    """Only standard types of message are read, so the definitions in the bag are never needed, and cannot be wrong."""

    def __init__(self, path: Path, reader: rosbag1.Reader | rosbag2.Reader) -> None:
        self.path, self._reader = path, reader
        self._is_ros1 = isinstance(reader, rosbag1.Reader)
        self.types = {link.topic: link.msgtype.rpartition("/")[2] for link in reader.connections if link.msgcount}
        """The kind of message on each topic that has any, such as "Image"."""
        self._full_types = {link.topic: link.msgtype for link in reader.connections}
        self.end_ns = reader.end_time

    def count(self, topic: str) -> int:
        return sum(link.msgcount for link in self._reader.connections if link.topic == topic)

    def messages(self, topics: Iterable[str]) -> Iterator[Message]:
        wanted = set(topics)
        if not (links := [link for link in self._reader.connections if link.topic in wanted]):
            return
        try:
            with closing(self._reader.messages(links)) as messages:
                for link, bag_time_ns, content in messages:
                    yield Message(link.topic, bag_time_ns, bytes(content))
        except Exception as error:  # rosbags lets through whatever SQLite, a decompressor or `struct` raises.
            raise Damaged(str(error)) from error

    def first(self, topic: str) -> Any:
        """The first message on a topic that can be decoded, or None."""
        for message in self.messages([topic]):
            try:
                return self.decode(message)
            except Damaged:
                continue
        return None

    def decode(self, message: Message) -> Any:
        content, kind = message.content, self._full_types[message.topic]
        try:
            if not self._is_ros1:
                if content.startswith(ZSTD_START):
                    content = zstandard.ZstdDecompressor().decompressobj().decompress(content)
                return types_of(Stores.ROS2_HUMBLE).deserialize_cdr(content, kind)
            try:
                return types_of(Stores.ROS1_NOETIC).deserialize_ros1(content, kind)
            except SerdeError:  # RealSense's newer recorders add four bytes, which hold the unit, to each image.
                return types_of(Stores.ROS1_NOETIC).deserialize_ros1(content[:-4], kind)
        except Exception as error:
            raise Damaged(str(error)) from error


@contextmanager
def opened(path: Path) -> Iterator[Bag]:
    with ExitStack() as stack:
        try:
            if path.suffix.lower() == ".bag" and not path.is_dir():
                bag = Bag(path, stack.enter_context(rosbag1.Reader(path)))
            else:
                bag = Bag(path, stack.enter_context(rosbag2.Reader(plainly_named(path, stack))))
        except (FileNotFoundError, PermissionError) as error:
            raise unreadable(path, error) from None
        except Exception as error:  # As in `Bag.messages`, damage can raise almost anything.
            raise cannot_open(path, error) from None
        yield bag


def plainly_named(path: Path, stack: ExitStack) -> Path:
    """rosbags puts a path into a URI as it is, and wants a suffix in lower case. Other paths are reached by a link."""
    suffix = "" if path.is_dir() else path.suffix
    if suffix == suffix.lower() and not set(str(path)) & set("%?#"):
        return path
    link = Path(stack.enter_context(tempfile.TemporaryDirectory())) / f"bag{suffix.lower()}"
    link.symlink_to(path.absolute())
    return link


def cannot_open(path: Path, error: Exception) -> InputError:
    if path.is_file() and not path.stat().st_size:
        return NoFrames(f"{path} is empty. Record it again.")
    repair = REPAIRS.get(path.suffix.lower(), "`ros2 bag reindex`")
    reason = " ".join(str(error).split())[:150].rstrip(".")
    return NoFrames(
        f"{path} is cut short or damaged, or is not a bag ({reason}). "
        f"If its recorder was killed, {repair} can save what it holds."
    )
