"""A set of whole numbers, kept as its runs."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator

Run = tuple[int, int]
"""From the first number up to, but without, the second."""


class Ranges:
    def __init__(self, runs: Iterable[Run] = ()) -> None:
        self._edges: list[int] = []  # start, stop, start, stop, ...
        for start, stop in runs:
            self.add(start, stop)

    def add(self, start: int, stop: int) -> None:
        self._paint(start, stop, inside=True)

    def remove(self, start: int, stop: int) -> None:
        self._paint(start, stop, inside=False)

    def first_absent(self, start: int) -> int:
        """The lowest number from `start` on that is not in the set."""
        place = bisect_right(self._edges, start)
        return self._edges[place] if place % 2 else start

    def count_absent(self, start: int, stop: int) -> int:
        return stop - start - sum(max(0, min(stop, high) - max(start, low)) for low, high in self)

    def _paint(self, start: int, stop: int, *, inside: bool) -> None:
        if start < stop:
            low, high = bisect_left(self._edges, start), bisect_right(self._edges, stop)
            self._edges[low:high] = [edge for edge, place in ((start, low), (stop, high)) if place % 2 != inside]

    def __contains__(self, number: int) -> bool:
        return bisect_right(self._edges, number) % 2 == 1

    def __iter__(self) -> Iterator[Run]:
        return zip(self._edges[::2], self._edges[1::2], strict=True)

    def __len__(self) -> int:
        return sum(stop - start for start, stop in self)
