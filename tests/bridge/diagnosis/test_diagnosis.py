import shutil
import socket

import pytest

from yawline._internal.findings import Verdict
from yawline.site import Sensor
from yawline_bridge.diagnosis import machine
from yawline_bridge.sources import usb
from yawline_bridge.sources.kinect import host as kinect_host


def write(root, **files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(f"{text}\n")


@pytest.fixture(autouse=True)
def no_display(monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)


def findings(root, orbbec=False):
    return {finding.topic: finding for finding in kinect_host.check_host(1, orbbec=orbbec, root=root)}


def attach_kinect(root, speed=5000):
    write(root / "sys/bus/usb/devices/2-1.2", idVendor="045e", idProduct="097c", speed=speed, busnum=2, devnum=7)


@pytest.mark.parametrize(("setting_mb", "sensors", "verdict"), [(16, 1, "ok"), (16, 3, "failed"), (0, 12, "ok")])
def test_usb_memory_must_grow_with_the_sensors(tmp_path, setting_mb, sensors, verdict):
    write(tmp_path / "sys/module/usbcore/parameters", usbfs_memory_mb=setting_mb)
    finding = usb.check_memory(sensors, tmp_path)
    assert finding.verdict == verdict
    assert ("usbcore.usbfs_memory_mb=96" in finding.remedy) == (verdict == "failed")


@pytest.mark.parametrize(("speed", "verdict"), [(5000, "ok"), (480, "failed")])
def test_a_usb_2_link_is_noticed(tmp_path, speed, verdict):
    attach_kinect(tmp_path, speed)
    assert findings(tmp_path)["USB links"].verdict == verdict


def test_udev_is_judged_by_the_devices_or_else_by_the_rules(tmp_path, pytestconfig):
    assert findings(tmp_path)["udev rules"].verdict is Verdict.FAILED
    (tmp_path / "etc/udev/rules.d").mkdir(parents=True)
    shutil.copy(pytestconfig.rootpath / "docker/99-depth-sensors.rules", tmp_path / "etc/udev/rules.d")
    assert findings(tmp_path)["udev rules"].verdict is Verdict.OK
    attach_kinect(tmp_path)
    assert "cannot open" in findings(tmp_path)["udev rules"].fact
    write(tmp_path / "dev/bus/usb/002", **{"007": ""})
    assert findings(tmp_path)["udev rules"].verdict is Verdict.OK


@pytest.mark.parametrize(
    ("said", "verdict", "fact"),
    [
        ("OpenGL core profile version string: 4.6 (Core Profile)\nOpenGL version string: 3.0 Mesa", "ok", "4.6"),
        ("OpenGL renderer string: llvmpipe\nOpenGL version string: 4.5", "warning", "in software"),
        ("OpenGL core profile version string: 3.3", "failed", "4.4 is needed"),
        ("Error: unable to open display :0", "failed", "cannot be opened"),
    ],
)
def test_opengl_is_judged_by_glxinfo(tmp_path, monkeypatch, said, verdict, fact):
    write(tmp_path, glxinfo=f"#!/bin/sh\necho '{said}'")
    (tmp_path / "glxinfo").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("DISPLAY", ":0")
    finding = kinect_host.check_opengl()
    assert finding.verdict == verdict
    assert fact in finding.fact


def test_the_depth_engine_must_be_there_and_load(tmp_path, monkeypatch):
    monkeypatch.delenv("LD_LIBRARY_PATH", raising=False)
    assert "was not found" in kinect_host.check_depth_engine(tmp_path).fact
    write(tmp_path / "usr/lib/x86_64-linux-gnu/libk4a1.4", **{kinect_host.DEPTH_ENGINE: "not a library"})
    assert "will not load" in kinect_host.check_depth_engine(tmp_path).fact


def test_ports_and_the_service_are_tried():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert machine.check_port(port, "--port").fact == "Address already in use."
        assert machine.check_service(f"tcp://127.0.0.1:{port}").verdict is Verdict.OK
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        assert machine.check_service(f"tcp://127.0.0.1:{deaf.getsockname()[1]}").verdict is Verdict.FAILED


@pytest.mark.parametrize(("free_gb", "verdict"), [(0.5, "failed"), (5, "warning"), (50, "ok")])
def test_the_disk_must_have_room(tmp_path, monkeypatch, free_gb, verdict):
    usage = shutil.disk_usage(tmp_path)._replace(free=free_gb * 1e9)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    assert machine.check_disk(tmp_path / "not/yet/made").verdict == verdict
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("roles", "verdict"),
    [
        (["standalone"], "ok"),
        (["master", "subordinate"], "ok"),
        (["standalone"] * 2, "warning"),
        (["subordinate"], "warning"),
        (["master", *["subordinate"] * 9], "warning"),
    ],
)
def test_sync_roles_must_make_chains(roles, verdict):
    assert kinect_host.check_sync([Sensor(id="a", source="k4a://1", sync=role) for role in roles]).verdict == verdict


@pytest.mark.parametrize(
    ("product", "engine", "usb_checks"), [("066b", True, True), ("0669", False, True), (None, False, False)]
)
def test_a_femto_is_asked_only_for_what_it_needs(tmp_path, product, engine, usb_checks):
    if product:
        write(tmp_path / "sys/bus/usb/devices/2-1", idVendor="2bc5", idProduct=product, speed=5000, busnum=2, devnum=7)
    topics = findings(tmp_path, orbbec=True).keys()
    assert [topic in topics for topic in ("Depth engine", "Display and OpenGL", "Graphics device")] == [engine] * 3
    assert [topic in topics for topic in ("udev rules", "USB memory")] == [usb_checks] * 2


def test_a_mega_on_usb_needs_its_video_devices_too(tmp_path):
    mega = tmp_path / "sys/bus/usb/devices/2-1"
    write(mega, idVendor="2bc5", idProduct="0669", busnum=2, devnum=7, **{"2-1:1.0/video4linux/video4/name": "Depth"})
    write(tmp_path, **{"dev/bus/usb/002/007": ""})
    assert findings(tmp_path, orbbec=True)["udev rules"].fact.endswith("dev/video4.")
    write(tmp_path, **{"dev/video4": ""})
    assert findings(tmp_path, orbbec=True)["udev rules"].verdict is Verdict.OK


def test_a_graphics_device_that_is_closed_to_this_user_names_its_group(tmp_path, monkeypatch):
    write(tmp_path, **{"dev/dri/renderD128": ""})
    assert kinect_host.check_graphics_access(tmp_path).verdict is Verdict.OK
    monkeypatch.setattr(kinect_host.os, "access", lambda *_: False)
    group = (tmp_path / "dev/dri/renderD128").stat().st_gid
    assert f"YAWLINE_RENDER_GID={group}" in kinect_host.check_graphics_access(tmp_path).remedy
