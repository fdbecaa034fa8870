"""How much smaller compact recordings are, what they cost, and how closely they replay like their originals.

python benchmarks/compact.py SITE_FILE...
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from yawline.site import load_site
from yawline_bridge.recording.segment_writer import Stream, open_writer
from yawline_bridge.sources.opening import open_source


def yawline(*arguments: object) -> None:
    subprocess.run([sys.executable, "-m", "yawline_cli", *map(str, arguments)], check=True, capture_output=True)


def tracks(site: Path, out: Path) -> pd.DataFrame:
    yawline("replay", "--site", site, "--out", out)
    return pd.read_csv(out).assign(tick=lambda rows: (rows["time_s"] * 1000).round())


def writing_ms(site: Path, path: Path) -> float:
    """The CPU time to write a frame of the first sensor, the least of five runs."""
    source = open_source(load_site(site).sensors[0])
    frames, runs = list(source.frames()), []
    for _ in range(5):
        began_s = time.process_time()
        writer = open_writer(path, Stream(source.info, "0"), 0.0)
        for frame in frames:
            writer.write(frame.time_s, frame.depth_mm)
        writer.close()
        runs.append((time.process_time() - began_s) * 1000 / len(frames))
    return min(runs)


def measure(site: Path, folder: Path) -> str:
    yawline("record", "--site", site, "--out", folder / "compact", "--compact")
    plain_bytes = sum(frame.depth_mm.nbytes for one in load_site(site).sensors for frame in open_source(one).frames())
    ratio = plain_bytes / sum(file.stat().st_size for file in folder.glob("compact/*/*"))
    before, after = tracks(site, folder / "before.csv"), tracks(folder / "compact/site.toml", folder / "after.csv")
    # Ids are dealt out in the order in which people are first seen, so two who enter together can swap numbers.
    pairs = before.merge(after, on="tick", suffixes=("", "_after"))
    close = pairs[np.hypot(pairs["x_m_after"] - pairs["x_m"], pairs["y_m_after"] - pairs["y_m"]) < 0.1]
    partner = close.groupby("track_id")["track_id_after"].agg(lambda ids: ids.mode()[0])
    both = pairs[pairs["track_id"].map(partner) == pairs["track_id_after"]]
    turn_deg = (both["theta_deg_after"] - both["theta_deg"] + 90) % 180 - 90
    shift_mm = 1000 * np.hypot(both["x_m_after"] - both["x_m"], both["y_m_after"] - both["y_m"])
    return (
        f"{site}: {ratio:.1f}x smaller\n"
        f"  {writing_ms(site, folder / 'a.ydepth'):.2f} ms a frame, "
        f"where .mkv takes {writing_ms(site, folder / 'a.mkv'):.2f}\n"
        f"  {before['track_id'].nunique()} tracks before, {after['track_id'].nunique()} after, "
        f"{partner.nunique()} paired one to one, {(partner == partner.index).sum()} under the same id\n"
        f"  {len(before)} rows before, {len(after)} after, {len(both)} paired\n"
        f"  paired rows differ by {np.sqrt(np.mean(turn_deg**2)):.2f}° and {np.sqrt(np.mean(shift_mm**2)):.1f} mm RMS"
    )


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    for name in sys.argv[1:]:
        with tempfile.TemporaryDirectory() as scratch:
            print(measure(Path(name), Path(scratch)), flush=True)
