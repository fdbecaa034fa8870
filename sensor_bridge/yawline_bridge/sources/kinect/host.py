"""What a Linux machine needs in order to run Kinects and Femtos. `root` is the root of the file system."""

import ctypes
import os
import re
import shutil
import subprocess
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from yawline._internal.findings import Finding, Verdict
from yawline.site import Sensor
from yawline_bridge.sources import usb
from yawline_bridge.sources.usb import ROOT, read

MICROSOFT, KINECT_DEPTH = "045e", "097c"
ORBBEC, FEMTO_BOLT, FEMTO_MEGAS = "2bc5", "066b", ("0669", "06c0")
OPENGL_NEEDED = (4, 4)
GLXINFO_WITHIN_S = 20
DEPTH_ENGINE = "libdepthengine.so.2.0"
"""The closed library that turns raw frames into depth on the host's graphics chip. A Femto Mega does that itself."""
ORBBEC_ENGINE_FOLDER = "extensions/depthengine"
LIBRARY_FOLDERS = ("usr/lib", "usr/lib/*", "usr/lib/*/libk4a1.4", "usr/local/lib")
SUBORDINATES_A_MASTER = 8


def engine_users(root: Path = ROOT) -> list[Path]:
    """The cameras on the USB bus that need the depth engine."""
    return usb.on_the_bus(MICROSOFT, [KINECT_DEPTH], root) + usb.on_the_bus(ORBBEC, [FEMTO_BOLT], root)


def megas(root: Path = ROOT) -> list[Path]:
    return usb.on_the_bus(ORBBEC, FEMTO_MEGAS, root)


def needs_depth_engine(*, orbbec: bool, root: Path = ROOT) -> bool:
    """`orbbec` says that libk4a is Orbbec's. Microsoft's opens only Kinects, which always need the engine."""
    return bool(engine_users(root)) or not (orbbec or megas(root))


def check_host(sensors: int, *, orbbec: bool, root: Path = ROOT) -> Iterator[Finding]:
    """Only the checks that matter to the cameras at hand: a Femto Mega on Ethernet needs none of them."""
    if needs_depth_engine(orbbec=orbbec, root=root):
        yield from (check_depth_engine(root), check_opengl(), check_graphics_access(root))
    cameras = engine_users(root) + megas(root)
    if orbbec and not cameras:
        yield Finding("USB links", Verdict.OK, "No Femto is on the USB bus, so only one on Ethernet can be used.")
        return
    files = [usb.usb_file(camera, root) for camera in cameras]
    files += [file for mega in megas(root) for file in usb.video_files(mega, root)]
    yield usb.check_access(files, MICROSOFT, root)
    yield usb.check_links(cameras)
    yield usb.check_memory(len(cameras) if orbbec else max(sensors, len(cameras)), root)


def check_sync(live: Sequence[Sensor]) -> Finding:
    roles = Counter(sensor.sync for sensor in live)
    fact = ", ".join(f"{count} {role}" for role, count in sorted(roles.items())) + "."
    remedy = ""
    if roles["subordinate"] > SUBORDINATES_A_MASTER * roles["master"]:
        remedy = f'A master drives up to {SUBORDINATES_A_MASTER}. Give the first sensor of each chain sync = "master".'
    elif roles["master"] == 1 and len({sensor.live_fps for sensor in live if sensor.sync != "standalone"}) > 1:
        remedy = "Give the sensors of a chain the same fps."
    elif roles["standalone"] and len(live) > 1:
        remedy = "Where views overlap, lasers that are not in step disturb each other. Join the sensors by sync cables."
    return Finding("Wired sync", Verdict.WARNING if remedy else Verdict.OK, fact, remedy)


def check_graphics_access(root: Path = ROOT) -> Finding:
    topic, files = "Graphics device", sorted(root.glob("dev/dri/renderD*"))
    if usable := [file for file in files if os.access(file, os.R_OK | os.W_OK)]:
        return Finding(topic, Verdict.OK, f"This user can open {usable[0]}.")
    if not files:
        remedy = "Install the graphics driver; in a container, pass /dev/dri in. NVIDIA's driver can do without."
        return Finding(topic, Verdict.WARNING, "/dev/dri holds no render device.", remedy)
    group = files[0].stat().st_gid
    remedy = f"Add this user to group {group}. Under compose, set YAWLINE_RENDER_GID={group}."
    return Finding(topic, Verdict.WARNING, f"This user cannot open {files[0]}, so OpenGL runs in software.", remedy)


def check_opengl() -> Finding:
    topic, display = "Display and OpenGL", os.environ.get("DISPLAY")
    remedy = "The depth engine needs an X display with OpenGL 4.4. Log a user in automatically, and set DISPLAY=:0."
    if not display:
        return Finding(topic, Verdict.FAILED, "DISPLAY is not set.", remedy)
    if not shutil.which("glxinfo"):
        fact = f"DISPLAY is {display}, but its OpenGL is unchecked."
        return Finding(topic, Verdict.WARNING, fact, "Install glxinfo, which is in mesa-utils.")
    try:
        told = subprocess.run(["glxinfo", "-B"], capture_output=True, text=True, timeout=GLXINFO_WITHIN_S).stdout
    except subprocess.TimeoutExpired:
        told = ""
    versions = re.findall(r"OpenGL (?:core profile )?version string: (\d+)\.(\d+)", told)
    if not versions:
        return Finding(topic, Verdict.FAILED, f"Display {display} cannot be opened, or has no OpenGL.", remedy)
    major, minor = max((int(major), int(minor)) for major, minor in versions)
    fact = f"Display {display} has OpenGL {major}.{minor}"
    if (major, minor) < OPENGL_NEEDED:
        return Finding(topic, Verdict.FAILED, f"{fact}, and 4.4 is needed.", "Update the graphics driver.")
    if re.search("llvmpipe|softpipe", told):
        remedy = "Install the graphics driver; in a container, pass the GPU in."
        return Finding(topic, Verdict.WARNING, f"{fact}, in software, which may be too slow.", remedy)
    return Finding(topic, Verdict.OK, f"{fact}.")


def check_depth_engine(root: Path = ROOT) -> Finding:
    topic = "Depth engine"
    loaded = re.findall(r"(/\S+)/libk4a[^/\s]*\.so", read(root / "proc/self/maps"))
    folders = [*loaded, *filter(None, os.environ.get("LD_LIBRARY_PATH", "").split(":"))]
    places = [Path(folder) / inner / DEPTH_ENGINE for folder in folders for inner in ("", ORBBEC_ENGINE_FOLDER)]
    places += [path for folder in LIBRARY_FOLDERS for path in root.glob(f"{folder}/{DEPTH_ENGINE}")]
    path = next((path for path in places if path.is_file()), None)
    if path is None:
        remedy = "Install Microsoft's libk4a1.4 package or Orbbec's K4A wrapper, and accept the engine's licence."
        return Finding(topic, Verdict.FAILED, f"{DEPTH_ENGINE} was not found.", remedy)
    try:
        ctypes.CDLL(str(path))
    except OSError as error:
        return Finding(topic, Verdict.FAILED, f"{path} will not load: {error}.", "Install libgl1 and libx11-6.")
    return Finding(topic, Verdict.OK, f"{path} loads.")
