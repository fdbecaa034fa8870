"""What RealSense's own recordings keep beside their images: the unit of depth, the serial number and better times."""

import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Self

from yawline_bridge.sources.bag.container import Bag, Damaged, Message
from yawline_bridge.sources.units import unit_in_mm

DEPTH_TOPIC = re.compile(r"((/device_\d+)/sensor_\d+)/Depth_\d+/image(?=/data)")


class RealSenseTopics:
    def __init__(self, image: str, sensor: str, device: str) -> None:
        self.metadata, self._sensor, self._device = f"{image}/metadata", sensor, device

    @classmethod
    def beside(cls, topic: str) -> Self | None:
        """None unless the depth topic is named as RealSense's recorder names it."""
        return cls(found[0], found[1], found[2]) if (found := DEPTH_TOPIC.match(topic)) else None

    def unit_mm(self, bag: Bag) -> float | None:
        for spelling in ("Depth Units", "Depth_Units"):
            with suppress(AttributeError, ValueError):
                return unit_in_mm(float(bag.first(f"{self._sensor}/option/{spelling}/value").data)) or None
        return None

    def serial(self, bag: Bag) -> str:
        return pairs_in(bag, bag.messages([f"{self._device}/info"])).get("Serial Number", "")


def pairs_in(bag: Bag, messages: Iterable[Message]) -> dict[str, str]:
    """Keys and values, which a .bag holds one to a message, and a .db3 as one text of `key=value;key=value`."""
    pairs = {}
    for message in messages:
        with suppress(Damaged):
            content = bag.decode(message)
            if hasattr(content, "key"):
                pairs[content.key] = content.value
            else:
                pairs.update(pair.split("=", 1) for pair in content.data.split(";") if "=" in pair)
    return pairs


def milliseconds_as_ns(text: str | None) -> int:
    """0 if the text is no number."""
    try:
        return round(float(text or 0) * 1000) * 1000
    except (ValueError, OverflowError):
        return 0
