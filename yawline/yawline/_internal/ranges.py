"""A set of whole numbers, kept as runs of consecutive ones. Bridge and service keep parcel numbers in it."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator

Run = tuple[int, int]
"""From the first number up to, but without, the second."""


class Ranges:
    """There can be thousands of runs after an overload, so the methods find theirs by bisection."""

    def __init__(self, runs: Iterable[Run] = ()) -> None:
        self._edges: list[int] = []  # start, stop, start, stop, ...
        self._count = 0
        for start, stop in runs:
            self.add(start, stop)

    def add(self, start: int, stop: int) -> None:
        self._paint(start, stop, inside=True)

    def remove(self, start: int, stop: int) -> None:
        self._paint(start, stop, inside=False)

    def first_from(self, start: int) -> int | None:
        """The lowest number in the set from `start` on."""
        place = bisect_right(self._edges, start)
        return start if place % 2 else self._edges[place] if place < len(self._edges) else None

    def count(self, start: int, stop: int) -> int:
        low, high = bisect_right(self._edges, start), bisect_right(self._edges, stop)
        edges = [start] * (low % 2) + self._edges[low:high] + [stop] * (high % 2)
        return sum(edges[1::2]) - sum(edges[::2]) if start < stop else 0

    def _paint(self, start: int, stop: int, *, inside: bool) -> None:
        """Put the numbers from `start` up to `stop` inside the set, or outside it."""
        if start < stop:
            self._count += (stop - start) * inside - self.count(start, stop)
            low, high = bisect_left(self._edges, start), bisect_right(self._edges, stop)
            self._edges[low:high] = [edge for edge, place in ((start, low), (stop, high)) if place % 2 != inside]

    def __contains__(self, number: int) -> bool:
        return bisect_right(self._edges, number) % 2 == 1

    def __iter__(self) -> Iterator[Run]:
        return zip(self._edges[::2], self._edges[1::2], strict=True)

    def __len__(self) -> int:
        return self._count

    def copy(self) -> "Ranges":
        other = Ranges()
        other._edges, other._count = self._edges.copy(), self._count
        return other
