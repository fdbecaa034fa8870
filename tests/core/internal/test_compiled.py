"""Kernels in an install that cannot be written. A file in a folder's place stops root too."""

import os
import subprocess
import sys

import pytest

MODULE = """
from yawline._internal.compiled import kernel

@kernel
def double(number):
    return 2 * number

print(double(21), sum(double.stats.cache_hits.values()))
"""


@pytest.mark.parametrize(("home_is_writable", "hits"), [(True, "1"), (False, "0")])
def test_a_read_only_install_caches_in_the_home_folder_or_runs_without(tmp_path, home_is_writable, hits):
    (tmp_path / "doubling.py").write_text(MODULE)
    (tmp_path / "__pycache__").touch()
    home = tmp_path / "home"
    home.mkdir() if home_is_writable else home.touch()
    environment = {name: value for name, value in os.environ.items() if "CACHE" not in name} | {"HOME": str(home)}
    command = [sys.executable, tmp_path / "doubling.py"]
    printed = [subprocess.check_output(command, env=environment, text=True).split() for _ in range(2)]
    assert printed == [["42", "0"], ["42", hits]]
