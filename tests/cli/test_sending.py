"""`yawline replay --to`: what it says before it adds to history, and at which times the rows are stored."""

import time
from datetime import datetime

from support.services import service_here, stored
from yawline import load_site
from yawline_cli.sending import send
from yawline_sim.camera import Camera
from yawline_sim.crowd import Script
from yawline_sim.recording import write_scene
from yawline_sim.scene import Scene

AT = "2024-05-01T09:30:00Z"


def test_a_replay_warns_of_a_repeat_stays_out_of_the_future_and_is_stored_once_at_its_own_time(tmp_path, cli, caplog):
    write_scene(Scene([Camera()], Script(lambda time_s: [(1, time_s / 2 - 0.6, 0.0, 0.0)]), fps=5), tmp_path, 15)
    with service_here(tmp_path / "data") as running:

        def replay(at=None):
            send(load_site(tmp_path / "site.toml"), running.ingest, 50, None, at, dry_run=False, yes=True)
            return stored(running.data)

        said = cli("replay", "--site", tmp_path / "site.toml", "--to", running.ingest, "--dry-run").stderr
        assert "3 s of recording" in said and "as happening now" in said and not running.get("/v1/sensors")["sensors"]
        first = replay(AT)
        assert len(first) > 8 and 0 <= first["time_s"][0] - datetime.fromisoformat(AT).timestamp() < 2
        assert "replayed" not in caplog.text
        assert len(replay(AT)) == len(first) and "replayed into that store before" in caplog.text
        twice = replay()
        assert len(twice) == 2 * len(first) and twice["time_s"].max() < time.time() and "counted twice" in caplog.text
