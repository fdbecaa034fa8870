"""The time and memory of `yawline analyze` on one and on ten million rows.

python benchmarks/analysis/scale.py FOLDER [parquet | csv]
"""

import os
import subprocess
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))

PEOPLE_IN_A_MILLION, EVERY_S = 4167, 0.3


def write(path, millions):
    """A hall with about 27 people in it, a third of whom walk against the rest. It has all of yawline's columns."""
    import numpy as np
    import pyarrow as pa
    import pyarrow.csv
    import pyarrow.parquet

    from support.crowds import seen, walk
    from yawline._internal.samples import COLUMNS

    rng, people = np.random.default_rng(0), PEOPLE_IN_A_MILLION
    place_m, facing_deg = walk(rng, rng.choice([0, 0, 180], people), 8)
    rows = seen(rng, EVERY_S * np.arange(people), place_m + rng.uniform(-2, 2, (people, 1)), facing_deg)
    rows = rows.assign(theta_sigma_deg=3.0, frame=(30 * rows.time_s).round().astype(int)).sort_values("frame")
    rows = rows.assign(**{name: rng.normal(size=len(rows)) for name in COLUMNS if name not in rows}).round(4)
    writer_type = pyarrow.csv.CSVWriter if path.suffix == ".csv" else pyarrow.parquet.ParquetWriter
    with writer_type(path, pa.Schema.from_pandas(rows, preserve_index=False)) as writer:
        for part in range(millions):
            later = rows.assign(time_s=(rows.time_s + part * 1260).round(4), track_id=rows.track_id + part * people)
            writer.write_table(pa.Table.from_pandas(later, preserve_index=False))


def main(folder, kind="parquet"):
    seconds = []
    for millions in (1, 10):
        path = Path(folder) / f"{millions}.{kind}"
        path.parent.mkdir(parents=True, exist_ok=True)
        if not path.exists():
            write(path, millions)
        child = subprocess.Popen([sys.executable, "-m", "yawline_cli", "analyze", path, "--out", path.with_suffix("")])
        _, status, used = os.wait4(child.pid, 0)
        if status:
            sys.exit(f"The analysis of {path} failed.")
        seconds.append(used.ru_utime + used.ru_stime)
        print(f"{millions} million rows: {seconds[-1]:.1f} s of CPU, {used.ru_maxrss * 1024 / 1e9:.2f} GB at most.")
    print(f"Ten million rows take {seconds[1] / seconds[0]:.1f} times as long as one million.")


if __name__ == "__main__":
    main(*sys.argv[1:])
