"""Whether a site gives the same tracks from every kind of file as from its own recordings.

python benchmarks/formats.py SITE_FILE [SECONDS]
"""

import logging
import math
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from itertools import takewhile
from pathlib import Path

import numpy as np
import pandas as pd
import tomlkit

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from support.bags import CONTAINERS, ENCODINGS, write_bag
from yawline.site import Site, load_site
from yawline_bridge.recording.segment_writer import Stream, open_writer
from yawline_bridge.sources.base import DepthFrame, SourceInfo
from yawline_bridge.sources.opening import open_source
from yawline_cli.main import build_app

Writer = Callable[[Path, list[DepthFrame], SourceInfo], dict[str, object]]
"""Writes a recording into a folder, and gives the site file's keys for it."""


def as_mkv(folder: Path, frames: list[DepthFrame], info: SourceInfo) -> dict[str, object]:
    writer = open_writer(folder / "a.mkv", Stream(info, "0"), 0.0)
    for frame in frames:
        writer.write(frame.time_s, frame.depth_mm)
    writer.close()
    return {"source": str(folder / "a.mkv")}


def as_bag(
    container: str, encoding: str, folder: Path, frames: list[DepthFrame], info: SourceInfo
) -> dict[str, object]:
    timed = ((frame.time_s, frame.depth_mm) for frame in frames)
    return {"source": str(write_bag(folder, "a", timed, info.intrinsics, container, encoding))}


def as_images(suffix: str, each: int, folder: Path, frames: list[DepthFrame], info: SourceInfo) -> dict[str, object]:
    for first in range(0, len(frames), each):
        stack = np.squeeze([frame.depth_mm for frame in frames[first : first + each]])
        np.save(folder / f"{first}.npy", stack) if suffix == ".npy" else stack.tofile(folder / f"{first}{suffix}")
    lens = info.intrinsics.model_dump(mode="json")
    return {"source": str(folder), "fps": info.fps, "intrinsics": lens, "size_px": [info.width, info.height]}


def writers() -> Iterator[tuple[str, Writer]]:
    """Each encoding once and each container at least twice; the tests try every pair on a few frames."""
    for number, encoding in enumerate(ENCODINGS):
        container = CONTAINERS[number % len(CONTAINERS)]
        yield f"{container} bag, {encoding}", partial(as_bag, container, encoding)
    for suffix in (".npy", ".raw"):
        yield f"{suffix} stack", partial(as_images, suffix, 10**9)
        yield f"{suffix} folder", partial(as_images, suffix, 1)


def tracks(site: Site, write: Writer, seconds: float, folder: Path) -> pd.DataFrame:
    entries = []
    for number, sensor in enumerate(site.sensors):
        (own := folder / str(number)).mkdir(parents=True)
        source = open_source(sensor)
        keys = write(own, list(takewhile(lambda frame: frame.time_s < seconds, source.frames())), source.info)
        entries.append({"id": sensor.id, "position_m": sensor.position_m, "yaw_deg": sensor.yaw_deg} | keys)
    (folder / "site.toml").write_text(tomlkit.dumps({"sensors": entries}))
    build_app()(["replay", "--site", str(folder / "site.toml"), "--out", str(folder / "a.csv")], standalone_mode=False)
    rows = pd.read_csv(folder / "a.csv")
    shutil.rmtree(folder)
    return rows.assign(tick=(rows["time_s"] * 1000).round())


def compared(wanted: pd.DataFrame, found: pd.DataFrame) -> str:
    both = wanted.merge(found, on=["tick", "track_id"], suffixes=("", "_found"))
    turn_deg = np.abs((both["theta_deg_found"] - both["theta_deg"] + 90) % 180 - 90)
    shift_mm = 1000 * np.hypot(both["x_m_found"] - both["x_m"], both["y_m_found"] - both["y_m"])
    return (
        f"{len(found)} rows, {len(both)} of the {len(wanted)} wanted; at most {shift_mm.max():.1f} mm and "
        f"{turn_deg.max():.2f}° off (RMS {np.sqrt(np.mean(shift_mm**2)):.1f} mm, {np.sqrt(np.mean(turn_deg**2)):.2f}°)"
    )


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    logging.disable(logging.INFO)
    venue, length_s = load_site(sys.argv[1]), float(sys.argv[2]) if len(sys.argv) > 2 else math.inf
    with tempfile.TemporaryDirectory() as scratch:
        reference = tracks(venue, as_mkv, length_s, Path(scratch) / "site")
        for name, writer in writers():
            print(f"{name}: {compared(reference, tracks(venue, writer, length_s, Path(scratch) / 'site'))}", flush=True)
