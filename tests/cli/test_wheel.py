"""The built wheel, outside the checkout, with nothing beside it but the dependencies that it declares."""

import importlib.metadata
import os
import re
import shutil
import signal
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import httpx
import pytest
from packaging.requirements import Requirement

import yawline
from support.services import PATIENCE_S, wait_for

ROOT = Path(__file__).parents[2]


def dependencies(distribution, found):
    """Everything that a plain install of the distribution brings."""
    for requirement in map(Requirement, distribution.requires or ()):
        if not requirement.marker or requirement.marker.evaluate({"extra": ""}):
            needed = importlib.metadata.distribution(requirement.name)
            if needed.name not in found:
                found[needed.name] = needed
                dependencies(needed, found)
    return found


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The new environment's folder. Dependencies are linked, and compiled kernels copied, to save minutes."""
    folder = tmp_path_factory.mktemp("environment")
    venv.create(folder, symlinks=True)
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder], cwd=ROOT, check=True)
    pip = [sys.executable, "-m", "pip", "--python", folder / "bin/python"]
    subprocess.run([*pip, "install", "--quiet", "--no-deps", "--no-index", *folder.glob("*.whl")], check=True)

    packages = Path(sysconfig.get_path("purelib", vars={"base": folder}))
    (ours,) = importlib.metadata.distributions(name="yawline", path=[str(packages)])
    for needed in dependencies(ours, {}).values():
        for name in {file.parts[0] for file in needed.files} - {"..", "__pycache__"}:
            if not (packages / name).exists():
                (packages / name).symlink_to(needed.locate_file(name))
    for compiled in ROOT.glob("[!.]*/yawline*/**/__pycache__/*.nb[ic]"):
        source = compiled.parents[1] / f"{compiled.name.partition('.')[0]}.py"
        copy = packages.joinpath(*source.relative_to(ROOT).parts[1:])
        if copy.exists():
            shutil.copy(compiled, copy.parent / "__pycache__")
            shutil.copystat(source, copy)
    return folder


def start(installed, *command, **options):
    env = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    return subprocess.Popen(
        [installed / "bin" / command[0], *command[1:]], cwd=installed, env=env, text=True, **options
    )


def test_replay_runs_without_pytorch_or_the_checkout(installed):
    alone = (
        "import importlib.util as u, sys, yawline; assert sys.prefix in yawline.__file__ and not u.find_spec('torch')"
    )
    assert start(installed, "python", "-c", alone).wait() == 0
    assert start(installed, "yawline", "simulate", "--columns", "1", "--seconds", "2").wait() == 0
    assert start(installed, "yawline", "replay", "simulated/a1.mkv", "--out", "tracks.parquet").wait() == 0
    assert yawline.read_tracks(installed / "tracks.parquet")["theta_deg"].count() > 60

    refused = start(installed, "yawline", "replay", "simulated/a1.mkv", "--out", "t.h5", stderr=subprocess.PIPE)
    assert "pip install h5py" in refused.communicate()[1]
    assert (refused.returncode, list(installed.glob("*.h5"))) == (2, [])


def test_the_demo_serves_people_and_the_whole_page(installed):
    web = ROOT / "service/yawline_service/web"
    with start(installed, "yawline", "demo", "--port", "0", "--columns", "1", stdout=subprocess.PIPE) as demo:
        try:
            url = re.search(r"http://[\d.:]+", demo.stdout.readline())[0]
            with httpx.Client(base_url=url, timeout=PATIENCE_S) as http:
                assert http.get("/").content == (web / "index.html").read_bytes()
                for file in web.rglob("*.*"):
                    assert http.get(f"/static/{file.relative_to(web)}").content == file.read_bytes()
                wait_for(lambda: http.get("/v1/tracks").json()["tracks"], 2 * PATIENCE_S)
        finally:
            demo.send_signal(signal.SIGINT)
    assert demo.returncode == 0
