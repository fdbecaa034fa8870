"""The tables of docs/accuracy.md."""

import numpy as np
import pandas as pd

from yawline import angles

MATCH_M, NEIGHBOURHOOD_M = 0.25, 1.0
LEAST_SEEN_S, MISLEADING_SIGMAS, MISLEADING_DEG = 1.0, 3.0, 10.0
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


def stills_table(scores: dict[str, dict[str, float]]) -> str:
    table = pd.DataFrame(scores).T[["heads", "hits", "false"]].astype(int)
    table.loc["Pooled"] = table.sum()
    table["F1"] = (2 * table["hits"] / table.sum(axis=1)).map("{:.3f}".format)
    return markdown(table.set_axis(["Heads", "Found", "False", "F1"], axis=1).rename_axis("Recording"))


def rms(values: pd.Series) -> float:
    return float(np.sqrt((values**2).mean()))


def people(rows: pd.DataFrame) -> pd.DataFrame:
    """One row for each person in each run who was seen for long enough: their RMS error, and their RMS sigma."""
    groups = rows.dropna(subset="error_deg").groupby(["scene", "seed", "person"])
    table = groups.agg(error_deg=("error_deg", rms), sigma_deg=("sigma_deg", rms), seen_s=("frame_s", "sum"))
    table = table[table["seen_s"] > LEAST_SEEN_S]
    too_far_deg = np.maximum(MISLEADING_SIGMAS * table["sigma_deg"], MISLEADING_DEG)
    return table.assign(misleading=table["error_deg"] > too_far_deg)


def honesty_table(rows: pd.DataFrame) -> str:
    """For each scene, how often sigma covers the error, and the person for whom it does so least."""
    table, everyone = {}, people(rows)
    for scene, found in rows.dropna(subset="error_deg").groupby("scene", sort=False):
        own = everyone.loc[scene]
        worst = own.loc[(own["error_deg"] / own["sigma_deg"]).idxmax()]
        covered = (found["error_deg"].abs() <= 2 * found["sigma_deg"]).groupby(found["seed"]).mean()
        table[scene] = {
            "Within 2σ, by seed": f"{covered.min():.3f} to {covered.max():.3f}",
            "People, in all seeds": len(own),
            "Misleading": own["misleading"].sum(),
            "Worst error against σ, °": f"{worst['error_deg']:.1f} against {worst['sigma_deg']:.1f}",
        }
    return markdown(pd.DataFrame(table).T.rename_axis("Scene"))


def roles_table(rows: pd.DataFrame) -> str:
    table = {
        role: {
            "Heads": len(own),
            "Found": f"{own['apart_m'].notna().mean():.3f}",
            "θ RMS, °": f"{rms(own['error_deg']):.1f}",
        }
        for role, own in rows.groupby("role")
    }
    return markdown(pd.DataFrame(table).T.rename_axis("Role"))


def circumstances_table(figures: dict[str, float]) -> str:
    """From a model's card, which has these figures for each circumstance of the held-out simulated imagelets."""
    columns = {"rmse_deg": ("θ RMS, °", 1), "median_error_deg": ("θ median, °", 1), "within_2_sigma": ("Within 2σ", 3)}
    prefixes = [name.removesuffix("within_2_sigma") for name in figures if name.endswith("within_2_sigma")]
    table = {
        prefix.rstrip("_") or "all": {
            title: f"{figures[prefix + name]:.{digits}f}" for name, (title, digits) in columns.items()
        }
        for prefix in prefixes
    }
    return markdown(pd.DataFrame(table).T.rename_axis("Imagelets"))
