"""Makes the files that pin a release, by running that release on simulated people.

Check the release out, install it in an environment of its own, and run today's copy of this script with that Python:

    git worktree add ../release 3bd7a90
    make -C ../release dev
    ../release/.venv/bin/python tests/released/pin_release.py tests/released/3bd7a90

It writes `surface.txt` and `files.tar.xz`. The archive holds what the release stored, and `read.json`, which holds
what the release itself read from those files. The imports below are those of 3bd7a90: change them for a later release.
"""

# ruff: noqa: I001  (the release has modules that this checkout lacks, so ruff would sort them as strangers)

import argparse
import hashlib
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import tarfile
import tempfile
import threading
import time
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path

import httpx
import msgspec
import numpy as np
import pandas as pd
import zmq
from onnx import numpy_helper, parser
from surface import surface

import yawline
from yawline import wire
from yawline_bridge.playback import Playback
from yawline_bridge.recorder import Recorder, write_replay_site
from yawline_bridge.sources.opening import open_source
from yawline_bridge.uplink import Uplink
from yawline_models import Estimator
from yawline_models.card import Card
from yawline_models.harvest.shards import find_shards, read_shards
from yawline_sim.noise import Noise
from yawline_sim.recording import write_scene
from yawline_sim.scene import corridor

CHECKOUT = Path(yawline.__file__).parents[2]
START_S = 1_750_000_050.0
"""The middle of one of the store's five-minute periods."""
SCENE_FRAMES, SENT_FRAMES, RECORDED_FRAMES = 105, 36, 12
WIRE_S, SPOOL_S = START_S, START_S + 600
"""When the frames in the wire messages, and those in the spool, were captured."""

SITE = """\
# Every key that a site file can have.
version = 1
name = "Hall «Süd»"

[[sensors]]
id = "live"
source = "k4a://000123456712"
position_m = [0.5, 2.0, 4.1]
yaw_deg = 12.5
fps = 15
depth_mode = "WFOV_UNBINNED"
sync = "subordinate"
sync_delay_us = 320

[[sensors]]
id = "stills"
source = "stills"
position_m = [3.0, -1.0]
fps = 25
intrinsics = { fx = 365.0, fy = 366.0, cx = 256.0, cy = 212.0, distortion = [0.09, -0.27, 0.0, 0.0, 0.1] }
background = "empty"
mirrored = true
depth_unit_mm = 0.5
timestamps = "times.txt"
time_offset_s = -0.25

[[ignore]]
name = "Ticket machine"
polygon_m = [[8.0, 3.0], [8.8, 3.0], [8.8, 3.6]]

[[zones]]
name = "West"
polygon_m = [[-3.0, -2.0], [0.0, -2.0], [0.0, 2.0], [-3.0, 2.0]]

[[lines]]
name = "Gate"
from_m = [-1.5, -2.0]
to_m = [-1.5, 2.0]

[[displays]]
name = "Poster"
position_m = [1.0, 0.0]
range_m = 3.0
half_angle_deg = 40.0

[plan]
image = "plan.svg"
lower_left_m = [-3.0, -2.0]
upper_right_m = [3.0, 2.0]
"""


def run(*arguments):
    subprocess.run([sys.executable, "-m", "yawline_cli", *map(str, arguments)], check=True)


def columns(table):
    return {name: [None if pd.isna(value) else value for value in table[name].tolist()] for name in table}


def digest(array):
    return hashlib.sha256(np.ascontiguousarray(array).tobytes()).hexdigest()


@contextmanager
def serving(stop_with):
    """`yawline serve` on the store. Gives its ingest address, and a function that gets one of its routes."""
    with tempfile.NamedTemporaryFile("r") as log, Path(log.name).open("a") as stderr:
        options = ["--data", "store", "--site", "site.toml", "--port", "0", "--ingest", "tcp://127.0.0.1:0"]
        process = subprocess.Popen([sys.executable, "-m", "yawline_cli", "serve", *options], stderr=stderr)
        try:
            while not (found := re.search(r"(?s)(tcp://[\d.:]+).*(http://[\d.:]+)", Path(log.name).read_text())):
                assert process.poll() is None, log.read()
                time.sleep(0.1)
            yield found[1], lambda path: httpx.get(found[2] + path, timeout=60).raise_for_status()
        finally:
            process.send_signal(stop_with)
            process.wait()


@contextmanager
def overhearing(address, messages):
    """Stands between one bridge and the service, and appends all that passes to `messages`."""
    with zmq.Context() as context, context.socket(zmq.ROUTER) as front, context.socket(zmq.DEALER) as back:
        front.linger = back.linger = 0
        port, stop = front.bind_to_random_port("tcp://127.0.0.1"), threading.Event()
        back.connect(address)

        def relay():
            while not stop.is_set():
                if front.poll(2):
                    bridge, data = front.recv_multipart()
                    messages.append(data)
                    back.send(data)
                if back.poll(0):
                    messages.append(back.recv())
                    front.send_multipart([bridge, messages[-1]])

        thread = threading.Thread(target=relay)
        thread.start()
        yield f"tcp://127.0.0.1:{port}"
        stop.set()
        thread.join()


def send(uplink, info, frames, start_s):
    uplink.announce(info)
    for frame in frames:
        uplink.send(replace(frame, time_s=start_s + frame.time_s))
    uplink.end()


def deliver(address, info, frames, start_s):
    with Uplink(address, info.sensor_id, spool_dir=None) as uplink:
        while not uplink.connected:
            time.sleep(0.01)
        uplink.send_preview(b"\xff\xd8\xff\xd9")
        send(uplink, info, frames, start_s)
        assert uplink.finish(60)


def write_small_model(folder):
    """A trained network takes megabytes. This one has a single random layer, behind the same inputs and outputs."""
    network = parser.parse_model(
        """<ir_version: 8, opset_import: ["" : 17]>
        small (uint8[N, 40, 40] imagelets) => (float[N, 1, 47] outputs) <int64[3] shape = {-1, 1, 47}> {
            levels = Cast<to = 1>(imagelets)
            columns = ReduceMean<axes = [1], keepdims = 0>(levels)
            product = MatMul(columns, weights)
            outputs = Reshape(product, shape)
        }"""
    )
    weights = np.random.default_rng(0).normal(0, 0.01, (40, 47)).astype(np.float32)
    network.graph.initializer.append(numpy_helper.from_array(weights, "weights"))
    files = dict.fromkeys(("int8.onnx", "float.onnx"), network.SerializeToString())
    checksums = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
    card = Card(name="small", network="strided", views=1, parameters=weights.size, sha256=checksums)
    folder.mkdir()
    for name, content in (files | {"card.json": card.model_dump_json(indent=2).encode()}).items():
        (folder / name).write_bytes(content)


def pin_site():
    Path("site.toml").write_text(SITE, encoding="utf-8")
    Path("plan.svg").write_text('<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 6 4"/>\n')
    return json.loads(yawline.load_site("site.toml").model_dump_json().replace(f"{Path.cwd()}/", ""))


def pin_recording(scene):
    """Two segments from the recorder. The camera has no noise, so that they compress well."""
    camera = replace(scene.cameras[0], noise=Noise(0, 0, 0, 0, 0, 0, 0), tilt_deg=(0.0, 0.0))
    scene, folder = replace(scene, cameras=[camera]), Path("recording")
    site = yawline.site.Site(sensors=scene.sensors())
    source = scene.source(camera.id, RECORDED_FRAMES)
    with Recorder(folder, site.sensors[0], 0.55 * RECORDED_FRAMES / scene.fps, lambda: None) as recorder:
        recorder.begin(source.info)
        for frame in source.frames():
            recorder.write(replace(frame, time_s=START_S + frame.time_s))
    sensor = yawline.load_site(write_replay_site(folder, site, site.sensors)).sensors[0]
    scene.truth(RECORDED_FRAMES).round(4).to_csv(folder / "truth.csv", index=False)
    with closing(open_source(sensor)) as recorded:
        info = recorded.info
        return {
            "info": {"width": info.width, "height": info.height, "fps": info.fps},
            "intrinsics": info.intrinsics.model_dump(),
            "frames": [[frame.index, frame.time_s, digest(frame.depth_mm)] for frame in recorded.frames()],
        }


def pin_tables(site):
    tables = {}
    for name in ("tracks.csv", "tracks.parquet", "tracks.h5", "tracks.txt"):
        run("replay", "--site", site, "--out", name, *(["--harvest", "harvest"] if not tables else []))
        table = yawline.read_tracks(name)
        tables[name] = {"columns": columns(table), "attrs": {key: table.attrs[key] for key in ("fps", "provenance")}}
    return tables


def pin_harvest():
    examples = read_shards(find_shards(Path("harvest")))
    return {"examples": len(examples), "digests": {name: digest(examples[name]) for name in examples.dtype.names}}


def pin_model():
    write_small_model(Path("model"))
    run("model", "promote", "model", "--data", "store", "--no-compare")
    estimator = Estimator("model")
    estimates = estimator.estimate(read_shards(find_shards(Path("harvest")))["imagelets"][:20])
    names = ("theta_deg", "theta_sigma_deg", "facing_deg", "facing_probability")
    return {"id": estimator.model_id, "estimates": {name: getattr(estimates, name).tolist() for name in names}}


def pin_service(site):
    """A store with one period in Parquet, one in SQLite and one in both, left as a crash leaves it."""
    playback = Playback.of(yawline.load_site(site))
    events = [event for event in playback.events() if not isinstance(event, str) and event.frame < SENT_FRAMES]
    first, second = ((info, [each for each in events if each.sensor_id == info.sensor_id]) for info in playback.infos)
    with serving(signal.SIGTERM) as (ingest, _):  # a clean stop moves all rows to Parquet
        deliver(ingest, *second, START_S - 600)
        deliver(ingest, *second, START_S - 20)
    model, messages = pin_model(), []
    with serving(signal.SIGKILL) as (ingest, get):
        with overhearing(ingest, messages) as address:
            deliver(address, *first, WIRE_S)
        with Uplink("ipc://nobody-listens", second[0].sensor_id, spool_dir=Path("spool")) as uplink:
            send(uplink, *second, SPOOL_S)
        with tempfile.TemporaryDirectory() as copy:
            shutil.copytree("spool", copy, dirs_exist_ok=True)
            with Uplink(ingest, second[0].sensor_id, spool_dir=Path(copy)) as uplink:
                spool = {"sensor": second[0].sensor_id, "parcels": uplink.unacknowledged, "since_s": SPOOL_S}
                assert uplink.finish(60)
        paths = ["/v1/samples?since=0&limit=10000", "/v1/tracks?since=0", "/v1/tracks/1", "/v1/store"]
        answers = {path: get(path).json() for path in paths}
        del answers["/v1/store"]["size_bytes"]
        offered = surface(
            get("/openapi.json").json(), get("/metrics").text, (CHECKOUT / "docker/compose.yaml").read_text()
        )
    left_by_crash = Path("store/models/serving.json")  # It holds a full path, which should not be this machine's.
    left_by_crash.write_text(left_by_crash.read_text().replace(str(Path.cwd()), "/srv/venue"))
    messages.append(wire.encode(wire.Refusal("a reason")))
    Path("wire.msgpack").write_bytes(msgspec.msgpack.encode(messages))
    frames = [
        {
            name: digest(value) if name == "imagelets" else np.asarray(value).tolist()
            for name in ("stream", "frame", "time_s", "local_id", "position_m", "quality", "confirmed", "imagelets")
            for value in [getattr(wire.unpack_frame(message, "a"), name)]
        }
        for message, _ in map(wire.decode, messages)
        if isinstance(message, wire.Frame)
    ]
    read = {"model": model, "answers": answers, "spool": spool, "wire": {"since_s": WIRE_S, "frames": frames}}
    return read, offered


def pin_programs():
    """The release's examples, and the Python in its docs: users have copied these."""
    shutil.copytree(CHECKOUT / "examples", "programs", ignore=shutil.ignore_patterns("__pycache__"))
    for page in (CHECKOUT / "docs").glob("*.md"):
        for number, code in enumerate(re.findall(r"(?s)```python\n(.*?)```", page.read_text())):
            if "import " in code:
                Path(f"programs/docs-{page.stem}-{number}.py").write_text(code)


def pack(archive_path):
    with tarfile.open(archive_path, "w:xz") as archive:
        for path in sorted(path for path in Path().rglob("*") if path.is_file() and path.suffix != ".lock"):
            for place in (Path.cwd().parent, CHECKOUT, Path(sys.prefix)):
                assert os.fsencode(place) not in path.read_bytes(), f"{path} names {place}"
            entry = tarfile.TarInfo(path.as_posix())
            entry.size = path.stat().st_size
            with path.open("rb") as file:
                archive.addfile(entry, file)


def main():
    options = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    options.add_argument("out", type=Path, help="the folder to write, named after the release")
    out = options.parse_args().out.absolute()
    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        scene, site = corridor(1, 2, people_per_m2=0.4, pausing=0.0, seed=1), Path(scratch, "scene/site.toml")
        write_scene(scene, site.parent, SCENE_FRAMES)
        Path(scratch, "files").mkdir()
        os.chdir(Path(scratch, "files"))
        read = {"site": pin_site(), "recording": pin_recording(scene), "tables": pin_tables(site)}
        of_service, offered = pin_service(site)
        read |= of_service | {"harvest": pin_harvest()}
        read["summary_keys"] = sorted(yawline.analysis.analyze(yawline.read_tracks("tracks.csv")).summary())
        pin_programs()
        Path("read.json").write_text(json.dumps(read))
        pack(out / "files.tar.xz")
    (out / "surface.txt").write_text("".join(f"{line}\n" for line in sorted(offered)))


if __name__ == "__main__":
    main()
