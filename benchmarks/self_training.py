"""How well do walking directions teach? Harvest from simulated crowds, train, and score on unseen people.

    python benchmarks/self_training.py build/self-training [--ellipse-model FOLDER]

Everything but the camera is the real thing: the bridge's detector and tracker, the harvester, and `yawline train`.
The truth is used for scoring alone. Run it again and it goes on where it stopped.
"""

import argparse
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from yawline import angles
from yawline._internal.frames import SensorFrame
from yawline._internal.output import whole_file
from yawline._internal.walking import velocity
from yawline_bridge.running.playback import Playback
from yawline_models import Estimator
from yawline_models.harvest.harvester import Harvester
from yawline_models.harvest.labels import MIN_SPEED_M_S
from yawline_sim.scene import Scene, corridor

FPS = 10
FRAMES = 30 * FPS
PEOPLE_PER_M2 = 1.2
SHOULDER_SIGMA_DEG = 18.0
UNSEEN_SEEDS = range(1_000_000, 1_000_008)
MATCH_M = 0.15


def crowd(seed: int) -> Scene:
    return corridor(
        1, 1, people_per_m2=PEOPLE_PER_M2, pausing=0, shoulder_sigma_deg=SHOULDER_SIGMA_DEG, fps=FPS, seed=seed
    )


def tracked(scene: Scene) -> Iterator[SensorFrame]:
    playback = Playback(scene.sensors(), [scene.source(camera.id, FRAMES) for camera in scene.cameras])
    return (event for event in playback.events() if isinstance(event, SensorFrame))


def harvest(folder: Path, scenes: int) -> None:
    estimator = Estimator(device="cpu")
    for seed in range(scenes):
        if not any((folder / str(seed)).glob("*.npz")):
            with Harvester(folder / str(seed), limit_mb=100) as harvester:
                for frame in tracked(crowd(seed)):
                    harvester.observe(frame, estimator.estimate(frame.imagelets))


def unseen(path: Path, scenes: list[Scene]) -> dict[str, np.ndarray]:
    """The tracker's imagelets of other people, with their true facing, and the true walking direction of walkers."""
    if not path.exists():
        parts = []
        for scene in scenes:
            truth = scene.truth(FRAMES)
            for _, rows in truth.groupby("person"):
                vx_m_s, vy_m_s = velocity(rows[["x_m", "y_m"]].to_numpy(), FPS).T
                walks = np.hypot(vx_m_s, vy_m_s).mean() > MIN_SPEED_M_S
                truth.loc[rows.index, "walking_deg"] = angles.heading(vx_m_s, vy_m_s) if walks else np.nan
            by_frame = dict(iter(truth[truth["scored"] == 1].groupby("frame")))
            for frame in tracked(scene):
                if frame.frame in by_frame and len(frame.local_id):
                    people = by_frame[frame.frame]
                    apart_m = np.linalg.norm(
                        people[["x_m", "y_m"]].to_numpy()[:, None] - frame.position_m[:, :2], axis=2
                    )
                    found = apart_m.min(axis=1) < MATCH_M
                    imagelets = frame.imagelets[apart_m.argmin(axis=1)[found]]
                    parts.append((imagelets, people["facing_deg"][found], people["walking_deg"][found]))
        imagelets, facing_deg, walking_deg = map(np.concatenate, zip(*parts, strict=True))
        with whole_file(path) as partial:
            np.savez_compressed(partial, imagelets=imagelets, facing_deg=facing_deg, walking_deg=walking_deg)
    return dict(np.load(path))


def train(out: Path, *arguments: object) -> Path:
    if not (out / "card.json").exists():
        command = [sys.executable, "-m", "yawline_cli", "train", "--out", out, *arguments]
        subprocess.run(list(map(str, command)), check=True)
    return out


def score(name: str, model: Path | None, people: dict[str, np.ndarray]) -> None:
    found = Estimator(model, device="cpu").estimate(people["imagelets"])
    error_deg = angles.difference(found.theta_deg, people["facing_deg"])
    front = np.abs(angles.difference(found.facing_deg, people["facing_deg"], 360)) < 90
    covered = np.abs(error_deg) < 2 * found.theta_sigma_deg
    errors = f"{np.sqrt(np.mean(error_deg**2)):.1f}° | {np.median(np.abs(error_deg)):.1f}° | {error_deg.mean():+.2f}°"
    print(f"| {name} | {errors} | {front.mean():.3f} | {covered.mean():.3f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--scenes", type=int, default=330, help="of 30 s under one sensor, to harvest from")
    parser.add_argument("--epochs", type=int, default=6)
    parser.add_argument("--ellipse-model", type=Path, help="a model trained on ellipses, if there is one already")
    parser.add_argument("--no-ellipses", action="store_true", help="only train from nothing")
    options = parser.parse_args()
    folder, crop = options.folder, options.folder / "harvest"
    harvest(crop, options.scenes)
    populations = {
        "The simulator's whole range of people": unseen(folder / "unseen.npz", [crowd(seed) for seed in UNSEEN_SEEDS]),
        "Ordinary adults": unseen(folder / "adults.npz", [replace(crowd(seed), rare=0) for seed in UNSEEN_SEEDS]),
    }
    models = {"From nothing": train(folder / "from-nothing", crop, "--epochs", options.epochs)}
    if not options.no_ellipses:
        ellipses = options.ellipse_model or train(folder / "ellipses", "--ellipses", 100_000, "--epochs", 1)
        models["Ellipses"] = ellipses
        models["Ellipses, fine-tuned"] = train(folder / "fine-tuned", crop, "--from", ellipses, "--epochs", 2)

    for population, people in populations.items():
        apart_deg = np.sqrt(np.nanmean(angles.difference(people["facing_deg"], people["walking_deg"]) ** 2))
        print(f"{population}: {len(people['imagelets'])} imagelets, {apart_deg:.1f}° RMS from walking direction.")
        print("| Model | RMS error | Median | Bias | Facing right | Within 2σ |\n|---|---|---|---|---|---|")
        for name, model in {**models, "Shipped, for comparison": None}.items():
            score(name, model, people)


if __name__ == "__main__":
    main()
