import json
import subprocess
import sys
from pathlib import Path


def test_a_small_simulated_grid_keeps_ids_and_calibrates_itself(tmp_path):
    script = Path(__file__).parents[2] / "benchmarks/grid.py"
    command = [sys.executable, script, tmp_path / "grid", "--rows=2", "--columns=2", "--seconds=9"]
    figures = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    assert figures["kept_one_id_in_view"] == figures["crossed_in_view"] >= 3
    assert figures["worst_position_cm"] <= 3
    assert figures["worst_yaw_deg"] <= 0.5
