"""From a recording to a PedPy plot: the paths, with a shoulder line every half second.

pip install pedpy
yawline simulate --out simulated --seconds 5
yawline replay --site simulated/site.toml --out tracks.h5
python examples/pedpy_plot.py tracks.h5 paths.png
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pedpy

SHOULDER_WIDTH_M = 0.45

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("tracks", type=Path, help="an .h5 file from `yawline replay` or `yawline export`")
parser.add_argument("picture", type=Path)
options = parser.parse_args()

trajectories = pedpy.load_trajectory_from_ped_data_archive_hdf5(trajectory_file=options.tracks)
speed_m_s = pedpy.compute_individual_speed(traj_data=trajectories, frame_step=5)["speed"].mean()

axes = pedpy.plot_trajectories(traj=trajectories, traj_width=0.8)
shown = trajectories.data[trajectories.data["frame"] % round(trajectories.frame_rate / 2) == 0]
theta_rad = np.radians(shown["theta_smooth_deg"])
dx, dy = SHOULDER_WIDTH_M / 2 * np.cos(theta_rad), SHOULDER_WIDTH_M / 2 * np.sin(theta_rad)
axes.plot([shown["x"] - dx, shown["x"] + dx], [shown["y"] - dy, shown["y"] + dy], color="tab:blue", linewidth=1.5)

summary = f"{trajectories.data['id'].nunique()} people, mean speed {speed_m_s:.2f} m/s"
axes.set(title=summary, aspect="equal")
plt.savefig(options.picture, dpi=150, bbox_inches="tight")
print(summary)
