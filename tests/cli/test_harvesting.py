import time

import numpy as np

from support.services import PATIENCE_S, ServiceProcess
from support.sightings import Camera, walker
from support.staging import scripted
from yawline import angles
from yawline_bridge.delivery.uplink import Uplink
from yawline_models.harvest.shards import find_shards, read_shards
from yawline_sim.recording import write_scene


def test_a_replay_harvests_the_walker_and_not_the_one_who_stands(cli, tmp_path):
    write_scene(scripted(lambda time_s: [(1, time_s - 1.2, 0, -60), (2, 0, 0.9, 0)]), tmp_path, 70)
    done = cli("replay", "--site", tmp_path / "site.toml", "--harvest", tmp_path / "harvest", "--samples", 16)
    examples = read_shards(find_shards(tmp_path / "harvest"))
    assert f"Harvested {len(examples)} " in done.stderr
    assert (len(examples), len(set(examples["track"]))) == (4, 1)
    assert np.abs(angles.difference(examples["facing_deg"], -90, 360)).max() < 10  # the path, not the shoulders


def test_a_service_harvests_when_asked_to(tmp_path):
    with ServiceProcess(tmp_path, "--harvest", tmp_path / "harvest", "--sampling", "random") as running:
        start_s = time.time()
        camera = Camera(start_s=start_s)
        with Uplink(running.ingest, camera.name, spool_dir=None, replay_of=[camera.name]) as uplink:
            uplink.announce(camera.info)
            for frame, _ in camera.film([walker(velocity=(0, 1), during=(start_s, np.inf))], start_s + 3):
                uplink.send(frame)
            assert uplink.finish(PATIENCE_S)
        running.stop()
    np.testing.assert_allclose(read_shards(find_shards(tmp_path / "harvest"))["facing_deg"], [0] * 6, atol=0.1)
