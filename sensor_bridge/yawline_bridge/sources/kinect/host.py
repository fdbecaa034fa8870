"""What a Linux machine needs in order to run Kinects. `root` is the root of the file system."""

import ctypes
import os
import re
import shutil
import subprocess
from pathlib import Path

from yawline._internal.findings import Finding, Verdict

ROOT = Path("/")
MICROSOFT, KINECT_DEPTH, ORBBEC = "045e", "097c", "2bc5"
USBFS_MB_A_SENSOR = 16
USB_3_MBIT_S = 5000
OPENGL_NEEDED = (4, 4)
GLXINFO_WITHIN_S = 20
DEPTH_ENGINE = "libdepthengine.so.2.0"
LIBRARY_FOLDERS = ("usr/lib", "usr/lib/*", "usr/lib/*/libk4a1.4", "usr/local/lib")


def read(path: Path) -> str:
    try:
        return path.read_text(errors="replace").strip()
    except OSError:
        return ""


def depth_cameras(root: Path = ROOT) -> list[Path]:
    """The sysfs folders of the sensors on the USB bus."""
    return [
        device
        for device in sorted(root.glob("sys/bus/usb/devices/*"))
        if read(device / "idVendor") == ORBBEC
        or (read(device / "idVendor"), read(device / "idProduct")) == (MICROSOFT, KINECT_DEPTH)
    ]


def check_usb_memory(sensors: int, root: Path = ROOT) -> Finding:
    topic, needed_mb = "USB memory", USBFS_MB_A_SENSOR * max(sensors, 1)
    setting = read(root / "sys/module/usbcore/parameters/usbfs_memory_mb")
    if not setting.isdecimal():
        return Finding(topic, Verdict.WARNING, "The kernel shows no USB settings.", "Run this where the sensors are.")
    if setting == "0" or int(setting) >= needed_mb:
        return Finding(topic, Verdict.OK, "usbfs has no limit." if setting == "0" else f"usbfs has {setting} MB.")
    return Finding(
        topic,
        Verdict.FAILED,
        f"usbfs has {setting} MB, and these sensors need {needed_mb}.",
        f"Add usbcore.usbfs_memory_mb={2 * needed_mb} to the host's kernel arguments, and reboot.",
    )


def check_usb_links(root: Path = ROOT) -> Finding:
    cameras = depth_cameras(root)
    if not cameras:
        return Finding("USB links", Verdict.WARNING, "No sensor is on the USB bus.", "Check its USB and power cables.")
    if slow := [camera.name for camera in cameras if float(read(camera / "speed") or "inf") < USB_3_MBIT_S]:
        fact = f"Not running at USB 3 speed: port {', '.join(slow)}."
        return Finding("USB links", Verdict.FAILED, fact, "Use a USB 3 port, and a shorter or an active cable.")
    return Finding("USB links", Verdict.OK, f"{len(cameras)} at USB 3 speed.")


def check_udev(root: Path = ROOT) -> Finding:
    """The devices' own permissions decide; the rules matter only while there is no device to look at."""
    topic = "udev rules"
    remedy = "Copy docker/99-depth-sensors.rules to the host's /etc/udev/rules.d/, and replug the sensors."
    nodes = [
        root / f"dev/bus/usb/{int(read(camera / 'busnum') or 0):03}/{int(read(camera / 'devnum') or 0):03}"
        for camera in depth_cameras(root)
    ]
    if closed := [node for node in nodes if not os.access(node, os.R_OK | os.W_OK)]:
        return Finding(topic, Verdict.FAILED, f"This user cannot open {closed[0]}.", remedy)
    if nodes:
        return Finding(topic, Verdict.OK, "This user can open the sensors.")
    for folder in ("etc", "lib", "usr/lib"):
        for rules in root.glob(f"{folder}/udev/rules.d/*.rules"):
            if re.search(f"{MICROSOFT}.*{KINECT_DEPTH[:3]}|{ORBBEC}", read(rules)):
                return Finding(topic, Verdict.OK, f"{rules} covers the sensors.")
    return Finding(topic, Verdict.FAILED, "No rule lets ordinary users open the sensors.", remedy)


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
    places = [Path(folder) / DEPTH_ENGINE for folder in folders]
    places += [path for folder in LIBRARY_FOLDERS for path in root.glob(f"{folder}/{DEPTH_ENGINE}")]
    path = next((path for path in places if path.is_file()), None)
    if path is None:
        remedy = "Install Microsoft's libk4a1.4 package, whose licence you must accept. A Femto Mega needs none."
        return Finding(topic, Verdict.FAILED, f"{DEPTH_ENGINE} was not found.", remedy)
    try:
        ctypes.CDLL(str(path))
    except OSError as error:
        return Finding(topic, Verdict.FAILED, f"{path} will not load: {error}.", "Install libgl1 and libx11-6.")
    return Finding(topic, Verdict.OK, f"{path} loads.")
