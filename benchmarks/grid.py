"""A simulated grid of sensors through the real commands: how many keep one id, and how well it calibrates itself.

    python benchmarks/grid.py build/grid

The folder gets the recordings (5.5 MB a sensor-second), and they are used again if they are there.
"""

import argparse
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import tomlkit
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from yawline import angles, read_tracks
from yawline.site import load_site

MATCH_M = 0.25
END_M = 0.5  # whoever comes this close to both ends of the grid has crossed it
PITCH_M = 3.0
AWAY_FRAMES = 60  # the figures "in view" leave out whoever strayed from under the grid for longer
LEAST_FOLLOWED = 0.9  # of a person's frames


def yawline(*arguments: object) -> None:
    subprocess.run([sys.executable, "-m", "yawline_cli", *map(str, arguments)], check=True, stdout=sys.stderr)


def with_track_ids(truth: pd.DataFrame, tracks: pd.DataFrame) -> pd.DataFrame:
    """The truth, with the id of the track that is on each person in each frame, or NaN."""
    truth = truth.assign(track_id=np.nan)
    people_in = dict(iter(truth.groupby("frame")))
    for frame, found in tracks.groupby("frame"):
        people = people_in[frame]
        distance_m = cdist(people[["x_m", "y_m"]], found[["x_m", "y_m"]])
        rows, columns = linear_sum_assignment(np.minimum(distance_m, MATCH_M))
        near = distance_m[rows, columns] < MATCH_M
        truth.loc[people.index[rows[near]], "track_id"] = found["track_id"].to_numpy()[columns[near]]
    return truth


def identity_figures(truth: pd.DataFrame, tracks: pd.DataFrame, length_m: float) -> dict[str, object]:
    """Someone keeps one id if a single track follows them for nearly all their way, and follows nobody else."""
    seen = with_track_ids(truth, tracks).query("scored == 1")
    seen = seen.assign(owners=seen.groupby("track_id")["person"].transform("nunique"))
    people = seen.groupby("person")
    crossed = (people["x_m"].min() < END_M - length_m / 2) & (people["x_m"].max() > length_m / 2 - END_M)
    followed = people["track_id"].count() / people.size() >= LEAST_FOLLOWED
    kept = followed & (people["track_id"].nunique() == 1) & (people["owners"].max() == 1)
    stayed = people["frame"].agg(lambda frames: frames.diff().max()) <= AWAY_FRAMES
    return {
        "crossed": int(crossed.sum()),
        "kept_one_id": int((crossed & kept).sum()),
        "crossed_in_view": int((crossed & stayed).sum()),
        "kept_one_id_in_view": int((crossed & stayed & kept).sum()),
        "people": len(people),
        "tracks": tracks["track_id"].nunique(),
    }


def calibration_figures(folder: Path, fixed: str) -> dict[str, object]:
    """The worst errors of `yawline calibrate`, given the pose of one sensor and of no other."""
    document = tomlkit.parse((folder / "site.toml").read_text())
    for entry in document["sensors"]:
        if entry["id"] != fixed:
            del entry["position_m"], entry["yaw_deg"]
    unposed = folder / "calibrated.toml"
    unposed.write_text(tomlkit.dumps(document))
    yawline("calibrate", "--site", unposed, "--fixed", fixed)
    pairs = list(zip(load_site(folder / "site.toml").sensors, load_site(unposed).sensors, strict=True))
    errors_m = [np.linalg.norm(np.subtract(true.position_m, found.position_m)) for true, found in pairs]
    errors_deg = [abs(angles.difference(true.yaw_deg, found.yaw_deg, 360)) for true, found in pairs]
    return {"worst_position_cm": round(100 * max(errors_m), 2), "worst_yaw_deg": round(float(max(errors_deg)), 2)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    for name, default in {"rows": 3, "columns": 4, "seconds": 40, "density": 0.6, "seed": 0}.items():
        parser.add_argument(f"--{name}", type=type(default), default=default, help=f"default {default}")
    parser.add_argument("--fixed", default="a1", help="the sensor whose pose is given; default a1, in a corner")
    parser.add_argument("--only", choices=["ids", "calibration"])
    options = parser.parse_args()
    folder = options.folder

    if not (folder / "site.toml").exists():
        scene = [f"--{name}={getattr(options, name)}" for name in ("rows", "columns", "seconds", "density", "seed")]
        yawline("simulate", "--out", folder, *scene)
    figures: dict[str, object] = {}
    if options.only != "calibration":
        yawline("replay", "--site", folder / "site.toml", "--out", folder / "tracks.parquet")
        length_m = np.ptp([sensor.position_m[0] for sensor in load_site(folder / "site.toml").sensors]) + PITCH_M
        figures |= identity_figures(pd.read_csv(folder / "truth.csv"), read_tracks(folder / "tracks.parquet"), length_m)
    if options.only != "ids":
        figures |= calibration_figures(folder, options.fixed)
    print(json.dumps(figures))


if __name__ == "__main__":
    main()
