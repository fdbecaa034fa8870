"""Samples that damage has taken, and how to tell people of them."""

import shlex
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from yawline_service.store.frame_clock import FrameClock
from yawline_service.store.period import iso_time


class Damaged(Exception):
    """Stored bytes are not those that were written. The text says how that shows."""


class Loss(NamedTuple):
    """Some or all of the samples of these frames are missing."""

    frames: range
    cause: str

    def describe(self, clock: FrameClock) -> str:
        since_s, until_s = clock.time_s(self.frames.start), clock.time_s(self.frames.stop - 1) + 1e-5
        return (
            f"Samples from {iso_time(since_s)} to {iso_time(until_s, up=True)} are missing, all or some: {self.cause}."
        )


def combined(losses: Iterable[Loss]) -> list[Loss]:
    """In order of time, with those that have one cause and touch each other made into one."""
    found: list[Loss] = []
    for loss in sorted(losses, key=lambda loss: (loss.cause, loss.frames.start)):
        if found and found[-1].cause == loss.cause and loss.frames.start <= found[-1].frames.stop:
            found[-1] = Loss(range(found[-1].frames.start, max(found[-1].frames.stop, loss.frames.stop)), loss.cause)
        else:
            found.append(loss)
    return sorted(found, key=lambda loss: loss.frames.start)


def repair_command(folder: Path) -> str:
    return f"`yawline store repair --data {shlex.quote(str(folder))}`"
