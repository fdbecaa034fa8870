"""Query times with 5 and with 50 million samples stored, and bytes a sample: python benchmarks/store.py

The two stores are asked in turn, in one run. Times are CPU time, as medians.
"""

import argparse
import random
import statistics
import sys
import tempfile
import time
import tracemalloc
from collections import deque
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from support.stores import CLOCK, PERIOD_FRAMES, STAY_FRAMES, add, crowd, opened
from yawline.tables import stream_table
from yawline_service.store.history import History

PEOPLE, MINUTE_FRAMES, REPEATS = 100, 1800, 31


def fill(folder: Path, samples: float) -> History:
    with opened(folder) as (store, upkeep):
        for start in range(0, round(samples / PEOPLE), 100):
            if start % PERIOD_FRAMES == 0:
                upkeep.close_all_periods()
            add(store, crowd(range(start, start + 100), PEOPLE))
        upkeep.close_all_periods()
    return History(folder)


def one_track(history: History, frame: int) -> None:
    track_id = 1 + frame // STAY_FRAMES * PEOPLE
    assert sum(map(len, history.rows(history.track_frames(track_id), track_id))) == STAY_FRAMES


def one_minute(history: History, frame: int) -> None:
    minute = history.samples(CLOCK.time_s(frame), CLOCK.time_s(frame + MINUTE_FRAMES))
    assert sum(map(len, minute)) == MINUTE_FRAMES * PEOPLE


def tracks_of_a_minute(history: History, frame: int) -> None:
    assert len(history.tracks(range(frame, frame + MINUTE_FRAMES), None, 1000)[1]) > PEOPLE


def export_peak_mb(history: History) -> float:
    tracemalloc.start()
    deque(stream_table(history.samples(), "parquet", fps=CLOCK.rate_hz, provenance={}), maxlen=0)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak_bytes / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--millions", type=float, nargs=2, default=(5, 50))
    millions = parser.parse_args().millions
    with tempfile.TemporaryDirectory(prefix="yawline-store-") as folder:
        stores = [fill(Path(folder, str(index)), count * 1e6) for index, count in enumerate(millions)]
        frames = [len(history.span()) for history in stores]
        figures = {"bytes a sample": [history.size_bytes() / (len(history.span()) * PEOPLE) for history in stores]}
        dice = random.Random(0)
        for query in (one_track, one_minute, tracks_of_a_minute):
            times_ms: list[list[float]] = [[], []]
            for _ in range(REPEATS):
                for history, count, times in zip(stores, frames, times_ms, strict=True):
                    began_s = time.process_time()
                    query(history, dice.randrange(count - MINUTE_FRAMES))
                    times.append(1000 * (time.process_time() - began_s))
            figures[f"{query.__name__.replace('_', ' ')}, ms"] = list(map(statistics.median, times_ms))
        figures["whole export, heap MB"] = list(map(export_peak_mb, stores))
    print(f"{'':24}{millions[0]:8g} M{millions[1]:8g} M     ratio")
    for name, (small, large) in figures.items():
        print(f"{name:24}{small:10.1f}{large:10.1f}{large / small:10.2f}")


if __name__ == "__main__":
    main()
