"""Add shoulder orientation to the heads that another tracker found in one sensor's recording.

Its table needs the columns frame, x_m, y_m and height_m: the centre of each head, and its top above the floor.
Here the simulator's truth plays that tracker.

yawline simulate --out one --columns 1 --seconds 5
python examples/own_tracker.py one/site.toml one/truth.csv oriented.csv
"""

import argparse
from contextlib import closing
from itertools import islice

import numpy as np
import pandas as pd

import yawline
from yawline_bridge.detector import Detector
from yawline_bridge.imagelets import crop_imagelets
from yawline_bridge.sources.opening import open_source
from yawline_models import Estimator

parser = argparse.ArgumentParser(description=__doc__)
for name in ("site", "heads", "out"):
    parser.add_argument(name)
options = parser.parse_args()

sensor = yawline.load_site(options.site).sensors[0]
heads = pd.read_csv(options.heads, usecols=["frame", "x_m", "y_m", "height_m"])
estimator = Estimator()

with closing(open_source(sensor)) as source:
    first_frames_mm = np.stack([frame.depth_mm for frame in islice(source.frames(), 30)])
    detector = Detector(sensor, source.info, first_frames_mm)  # finds the floor and the background
    for frame in source.frames():
        height_map, _ = detector.detect(frame.depth_mm)
        now = heads[heads["frame"] == frame.index]
        position_m = now[["x_m", "y_m", "height_m"]].to_numpy()
        in_view = detector.view.margin_m(position_m) > 0
        estimates = estimator.estimate(crop_imagelets(detector.view, height_map, position_m[in_view]))
        heads.loc[now.index[in_view], "theta_deg"] = estimates.theta_deg
        heads.loc[now.index[in_view], "theta_sigma_deg"] = estimates.theta_sigma_deg

heads.to_csv(options.out, index=False)
print(f"Oriented {heads['theta_deg'].count()} of {len(heads)} heads. The others were out of view.")
