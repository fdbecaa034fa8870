"""A program that was written against a release still finds all that it used."""

import json
import runpy
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from released.surface import broken_promises, signature, surface
from support.carousel import Carousel
from support.senders import sending
from support.services import ServiceProcess, wait_for
from yawline import angles

COMPOSE_FILE = Path(__file__).parents[2] / "docker/compose.yaml"
URL_IN_DOCS = "http://127.0.0.1:8000"


@pytest.fixture(scope="module")
def service(release, tmp_path_factory):
    """`yawline serve` on the release's store and site file, with a live sensor. It needs no token."""
    folder = release.unpack(tmp_path_factory.mktemp("served"))
    (folder / "store").rename(folder / "data")
    with (
        ServiceProcess(folder, "--site", folder / "site.toml") as running,
        sending(running.ingest, Carousel("live", start_s=time.time())),
    ):
        wait_for(lambda: running.get("/v1/tracks")["tracks"] and running.sensor("live")["lag_s"] is not None)
        yield running


def test_every_released_command_route_field_metric_key_and_name_remains(release, service):
    present = surface(service.get("/openapi.json"), service.request("GET", "/metrics").text, COMPOSE_FILE.read_text())
    assert broken_promises(release.surface, present) == []


def test_the_python_in_the_released_docs_runs(release, service, files, monkeypatch):
    monkeypatch.chdir(files)
    monkeypatch.setenv("MPLBACKEND", "agg")
    programs = sorted(files.glob("programs/docs-*.py"))
    assert len(programs) >= 10
    for program in programs:
        program.write_text(program.read_text().replace(URL_IN_DOCS, service.url))
        runpy.run_path(str(program), run_name="__main__")
    assert set(json.loads((files / "report/summary.json").read_text())) >= set(release.read["summary_keys"])


def test_the_released_example_orients_another_trackers_heads(files, monkeypatch):
    monkeypatch.chdir(files)
    monkeypatch.setattr(sys, "argv", ["own_tracker.py", "recording/site.toml", "recording/truth.csv", "oriented.csv"])
    runpy.run_path("programs/own_tracker.py", run_name="__main__")
    truth, oriented = pd.read_csv("recording/truth.csv"), pd.read_csv("oriented.csv")
    errors_deg = angles.difference(oriented["theta_deg"], truth["theta_deg"])[truth["scored"] == 1]
    assert len(errors_deg) > 20
    assert np.median(np.abs(errors_deg)) < 5


@pytest.mark.parametrize("in_a_file", ["YAWLINE_TOKEN", "YAWLINE_ADMIN_TOKEN"])
def test_tokens_come_from_the_released_variables(tmp_path, in_a_file):
    """These variables belong to no flag, so the list of the surface cannot show them."""
    variables = {"YAWLINE_TOKEN": "a-reader", "YAWLINE_ADMIN_TOKEN": "the-admin"}
    (tmp_path / "token").touch(0o600)
    (tmp_path / "token").write_text(variables[in_a_file])
    from_file = {in_a_file: "", f"{in_a_file}_FILE": str(tmp_path / "token")}
    with ServiceProcess(tmp_path, env=variables | from_file) as running:
        assert running.request("GET", "/v1/access", token="").status_code == 401
        for token in variables.values():
            assert running.request("GET", "/v1/access", token=token).json()["admin"] == (token == "the-admin")


@pytest.mark.parametrize(
    ("later", "broken"),
    [
        (lambda path, fps=30, *, unit="m": None, False),
        (lambda path=None, fps=30: None, False),
        (lambda file, fps=30: None, True),
        (lambda path, *, fps=30: None, True),
        (lambda path, fps: None, True),
        (lambda path, fps=30, *, unit: None, True),
    ],
)
def test_the_comparison_tells_an_addition_from_a_break(later, broken):
    released = set(signature("read", lambda path, fps=30: None))
    assert bool(broken_promises(released, set(signature("read", later)))) == broken
