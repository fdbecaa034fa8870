"""The counts of a site's places, from the live feed."""

import threading

from yawline.site import Site
from yawline.zones import Report, Tally
from yawline_service.live.feed import Feed, FeedFrame

MAX_VISITS = 10_000


class LiveTally:
    """Counts on the engine's thread, and reports on any other."""

    def __init__(self, site: Site, feed: Feed) -> None:
        self._feed, self._site = feed, site
        self._tally = Tally(site, keep=MAX_VISITS)
        self._lock = threading.Lock()
        if site.zones or site.lines or site.displays:
            self._feed.observers.append(self._add)

    def _add(self, shown: FeedFrame) -> None:
        with self._lock:
            self._tally.add(shown.samples, shown.time_s)

    def restart(self) -> None:
        with self._lock:
            self._tally = Tally(self._site, keep=MAX_VISITS)

    def report(self, visits: int) -> Report:
        with self._lock:
            return self._tally.report(visits, vacant=self._feed.latest is None)
