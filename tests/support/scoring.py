import json
import subprocess
import sys


def score(data, kind, truth, found):
    """The figures of the evaluation data's own scorer."""
    command = [sys.executable, data.parent / "tools/score.py", kind, truth, found]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
