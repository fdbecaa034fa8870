"""Print who is there and where their shoulders point, twice a second.

yawline demo
python examples/follow_feed.py --frames 10
"""

import argparse
import os
from itertools import islice

import yawline

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("url", nargs="?", default="http://127.0.0.1:8000")
parser.add_argument("--frames", type=int, help="stop after this many")
options = parser.parse_args()

with yawline.Client(options.url, token=os.environ.get("YAWLINE_TOKEN")) as client:
    for frame in islice(client.stream(rate_hz=2), options.frames):
        print(f"frame {frame.frame}: {len(frame.samples)} people")
        for person in frame.samples:
            shoulders = "unknown" if person.theta_filtered_deg is None else f"{person.theta_filtered_deg:.0f} deg"
            print(f"  {person.track_id}: at ({person.x_m:.2f}, {person.y_m:.2f}) m, shoulders {shoulders}")
