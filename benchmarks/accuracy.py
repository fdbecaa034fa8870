"""Measure accuracy on the evaluation data, and write docs/accuracy.md: `make accuracy`."""

import json
import os
import string
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

from yawline import angles, load_site
from yawline._internal.frames import SensorFrame
from yawline._internal.wire import Lane
from yawline.tables import TableWriter
from yawline_bridge.running.playback import Playback
from yawline_models import Estimator
from yawline_replay.stages import site_rate_hz
from yawline_service.engine import inference
from yawline_service.engine.effort import ladder
from yawline_service.ingest.inbox import Parcel
from yawline_service.ingest.sensors import SensorRecord
from yawline_service.monitoring.metrics import Metrics
from yawline_service.pipeline import Pipeline

TEMPLATE, PAGE = Path(__file__).with_name("accuracy.md.in"), Path(__file__).parents[1] / "docs/accuracy.md"
MATCH_M, NEIGHBOURHOOD_M = 0.25, 1.0
FIGURES = {
    "heads": "{:.0f}",
    "mota": "{:.3f}",
    "idf1": "{:.3f}",
    "id_switches": "{:.0f}",
    "position_rmse_cm": "{:.1f}",
    "height_rmse_cm": "{:.1f}",
    "theta_rmse_deg": "{:.1f}",
    "theta_filtered_rmse_deg": "{:.1f}",
    "theta_smooth_rmse_deg": "{:.1f}",
    "theta_bias_deg": "{:+.1f}",
    "facing_right": "{:.3f}",
    "median_sigma_deg": "{:.1f}",
    "within_2_sigma": "{:.3f}",
}
EFFORT_FIGURES = ("idf1", "theta_rmse_deg", "theta_filtered_rmse_deg", "theta_smooth_rmse_deg", "within_2_sigma")


def run(*arguments: object) -> str:
    return subprocess.run([sys.executable, *map(str, arguments)], stdout=subprocess.PIPE, text=True, check=True).stdout


def markdown(table: pd.DataFrame) -> str:
    rows = [[table.index.name or "", *table.columns], ["---", *["---:"] * table.shape[1]], *table.itertuples()]
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in rows)


def figures_table(scores: dict[str, dict[str, float]]) -> str:
    columns = {name: [form.format(score[figure]) for figure, form in FIGURES.items()] for name, score in scores.items()}
    return markdown(pd.DataFrame(columns, index=[f"`{figure}`" for figure in FIGURES]))


def errors(truth: pd.DataFrame, found: pd.DataFrame, sensors_m: np.ndarray) -> pd.DataFrame:
    """For each scored head: the nearest sample's errors, the density around it, and its angle from the vertical."""

    def near(other: pd.DataFrame, within_m: float) -> pd.DataFrame:
        pairs = truth.reset_index().merge(other, on="frame", suffixes=("", "_other"))
        pairs["apart_m"] = np.hypot(pairs["x_m"] - pairs["x_m_other"], pairs["y_m"] - pairs["y_m_other"])
        return pairs[pairs["apart_m"] < within_m]

    match = near(found, MATCH_M).sort_values("apart_m").drop_duplicates("index").set_index("index")
    offset_m = sensors_m[:, None] - truth[["x_m", "y_m", "height_m"]].to_numpy()
    return truth.assign(
        density=near(truth, NEIGHBOURHOOD_M).groupby("index").size() / (np.pi * NEIGHBOURHOOD_M**2),
        oblique_deg=np.degrees(np.arctan2(np.hypot(offset_m[..., 0], offset_m[..., 1]), offset_m[..., 2])).min(axis=0),
        apart_m=match["apart_m"],
        error_deg=pd.Series(angles.difference(match["theta_deg_other"], match["theta_deg"]), match.index),
        sigma_deg=match["theta_sigma_deg"],
    ).query("scored == 1")


def breakdown(rows: pd.DataFrame, column: str, title: str, edges: list[float]) -> str:
    def summary(group: pd.DataFrame) -> dict[str, str]:
        return {
            "Heads": f"{len(group)}",
            "Found": f"{group['apart_m'].notna().mean():.3f}",
            "Position RMS, cm": f"{100 * np.sqrt((group['apart_m'] ** 2).mean()):.1f}",
            "θ RMS, °": f"{np.sqrt((group['error_deg'] ** 2).mean()):.1f}",
            "θ median, °": f"{group['error_deg'].abs().median():.1f}",
            "Median σ, °": f"{group['sigma_deg'].median():.1f}",
        }

    groups = rows.groupby(pd.cut(rows[column], [*edges, np.inf], right=False), observed=True)
    table = {f"{span.left:g} to {span.right:g}".replace("to inf", "and up"): summary(group) for span, group in groups}
    return markdown(pd.DataFrame(table).T.rename_axis(title))


def effort_table(folder: Path, out: Path, score: Callable[[], dict[str, float]]) -> str:
    """The service's own stages, with their effort held at each step in turn."""
    playback, estimator, table = Playback.of(load_site(folder / "site.toml")), Estimator(), {}
    infos = {info.sensor_id: info for info in playback.infos}
    frames = [event for event in playback.events() if isinstance(event, SensorFrame)]
    for effort in ladder(estimator.samples, estimator.card.views):
        with mock.patch.object(inference, "ladder", return_value=[effort]):
            stage, pipeline = inference.Inference(estimator, Metrics(), full_effort=False), Pipeline(origin_s=0.0)
        for info in infos.values():
            pipeline.announce(info)
        with TableWriter(out, fps=site_rate_hz(playback.infos), provenance={}) as writer:
            for frame in frames:
                name = frame.sensor_id
                parcel = Parcel((0, 0), SensorRecord(name), frame.time_s, (), None, infos[name], frame)
                stage.run(Lane.LIVE, [parcel])
                writer.write(pipeline.push(frame, parcel.estimates).settled)
            writer.write(pipeline.flush().settled)
        label = "Every view" if effort.every_view else "Best view" + f", 1 frame in {effort.every}" * (effort.every > 1)
        figures = score()
        table[label] = {f"`{name}`": FIGURES[name].format(figures[name]) for name in EFFORT_FIGURES}
    return markdown(pd.DataFrame(table).T.rename_axis("Estimated"))


def stills_table(scores: dict[str, dict[str, float]]) -> str:
    table = pd.DataFrame(scores).T[["heads", "hits", "false"]].astype(int)
    table.loc["Pooled"] = table.sum()
    table["F1"] = (2 * table["hits"] / table.sum(axis=1)).map("{:.3f}".format)
    return markdown(table.set_axis(["Heads", "Found", "False", "F1"], axis=1).rename_axis("Recording"))


def main(data: Path, work: Path) -> None:
    tools, out = data.parent / "tools", work / "out.csv"

    def score(folder: Path, kind: str = "tracks", truth: str = "truth.csv") -> dict[str, float]:
        return json.loads(run(tools / "score.py", kind, folder / truth, out))

    def scored(command: str, folder: Path, kind: str, truth: str) -> dict[str, float]:
        run("-m", "yawline_cli", command, "--site", folder / "site.toml", "--out", out)
        return score(folder, kind, truth)

    scenes, parts = {}, []
    for scene in sorted((data / "scenes").iterdir()):
        folder = work / scene.name
        run(tools / "unpack.py", scene, folder)
        scenes[scene.name] = scored("replay", folder, "tracks", "truth.csv")
        sensors_m = np.array([each["position_m"] for each in json.loads((scene / "scene.json").read_text())["sensors"]])
        parts.append(errors(pd.read_csv(folder / "truth.csv"), pd.read_csv(out), sensors_m))
    rows, card = pd.concat(parts), Estimator().card
    gross = rows[rows["error_deg"].abs() > 20]
    page = string.Template(TEMPLATE.read_text(encoding="utf-8")).substitute(
        model_id=card.model_id,
        scenes=figures_table(scenes),
        walker=figures_table({"walker": scored("replay", data / "walker", "tracks", "truth.csv")}),
        stills=stills_table({f.name: scored("detect", f, "heads", "heads.csv") for f in sorted(data.glob("heads/*"))}),
        by_effort=effort_table(work / "corridor", out, lambda: score(work / "corridor")),
        by_density=breakdown(rows, "density", "People a m²", [0, 1, 2, 3, 4]),
        by_place=breakdown(rows, "oblique_deg", "From the vertical, °", [0, 10, 20, 30]),
        by_height=breakdown(rows, "height_m", "Height, m", [0, 1.4, 1.6, 1.8]),
        gross_share=f"{len(gross) / len(rows):.1%}",
        gross_sigma=f"{gross['sigma_deg'].median():.0f}",
        simulated_rmse=f"{card.figures['rmse_deg']:.1f}",
        simulated_median=f"{card.figures['median_error_deg']:.1f}",
    )
    PAGE.write_text(page, encoding="utf-8")


if __name__ == "__main__":
    if not Path(os.environ.get("YAWLINE_DATA", ""), "scenes").is_dir():
        sys.exit("Set YAWLINE_DATA to the folder of evaluation data.")
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(os.environ["YAWLINE_DATA"]).absolute(), Path(scratch))
