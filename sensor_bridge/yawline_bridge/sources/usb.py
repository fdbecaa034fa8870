"""What a Linux machine needs for cameras on USB. In each function, `root` is the root of the file system."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from yawline._internal.findings import Finding, Verdict

ROOT = Path("/")
USBFS_MB_A_SENSOR = 16
USB_3_MBIT_S = 5000


def read(path: Path) -> str:
    try:
        return path.read_text(errors="replace").strip()
    except OSError:
        return ""


def on_the_bus(vendor: str, products: Iterable[str], root: Path = ROOT) -> list[Path]:
    """The sysfs folder of each attached device that has this vendor id and one of these product ids."""
    wanted = {(vendor, product) for product in products}
    devices = sorted(root.glob("sys/bus/usb/devices/*"))
    return [device for device in devices if (read(device / "idVendor"), read(device / "idProduct")) in wanted]


def check_memory(sensors: int, root: Path = ROOT) -> Finding:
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


def check_links(cameras: Sequence[Path]) -> Finding:
    if not cameras:
        return Finding("USB links", Verdict.WARNING, "No sensor is on the USB bus.", "Check its USB and power cables.")
    if slow := [camera.name for camera in cameras if float(read(camera / "speed") or "inf") < USB_3_MBIT_S]:
        fact = f"Not running at USB 3 speed: port {', '.join(slow)}."
        return Finding("USB links", Verdict.FAILED, fact, "Use a USB 3 port, and a shorter or an active cable.")
    return Finding("USB links", Verdict.OK, f"{len(cameras)} at USB 3 speed.")


def usb_file(camera: Path, root: Path = ROOT) -> Path:
    return root / f"dev/bus/usb/{int(read(camera / 'busnum') or 0):03}/{int(read(camera / 'devnum') or 0):03}"


def video_files(camera: Path, root: Path = ROOT) -> list[Path]:
    """Some cameras are read through the kernel's video devices, and not through their USB device."""
    return [root / "dev" / video.name for video in sorted(camera.glob("*/video4linux/video*"))]


def check_access(device_files: Sequence[Path], vendor: str, root: Path = ROOT) -> Finding:
    """Whether this user can open the cameras. With none attached, whether a udev rule names their vendor id."""
    topic = "udev rules"
    remedy = "Copy docker/99-depth-sensors.rules to the host's /etc/udev/rules.d/, and replug the sensors."
    if closed := [file for file in device_files if not os.access(file, os.R_OK | os.W_OK)]:
        return Finding(topic, Verdict.FAILED, f"This user cannot open {closed[0]}.", remedy)
    if device_files:
        return Finding(topic, Verdict.OK, "This user can open the sensors.")
    for folder in ("etc", "lib", "usr/lib"):
        for rules in sorted(root.glob(f"{folder}/udev/rules.d/*.rules")):
            if any(f'idVendor}}=="{vendor}"' in line and "0666" in line for line in read(rules).splitlines()):
                return Finding(topic, Verdict.OK, f"{rules} covers the sensors.")
    return Finding(topic, Verdict.FAILED, "No rule lets ordinary users open the sensors.", remedy)
