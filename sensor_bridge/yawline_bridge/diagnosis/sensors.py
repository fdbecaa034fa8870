"""Whether each sensor can be found, gives frames, and sees a floor."""

import queue
import threading
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace

from yawline._internal.findings import Finding, Verdict
from yawline.errors import InputError
from yawline.site import Sensor, Site
from yawline_bridge.diagnosis.view import check_view
from yawline_bridge.sources.base import Source
from yawline_bridge.sources.kinect import host as kinect_host
from yawline_bridge.sources.kinect.live import LiveSource
from yawline_bridge.sources.kinect.sdk import SensorFault, attached_sensors
from yawline_bridge.sources.opening import open_source

FLOOR_WITHIN_S = 120.0
RATED_RANGE_M = {"NFOV_2X2BINNED": 5.46, "NFOV_UNBINNED": 3.86, "WFOV_2X2BINNED": 2.88, "WFOV_UNBINNED": 2.21}
SUBORDINATES_A_MASTER = 8


def check_sensors(site: Site, sensors: Sequence[Sensor]) -> Iterator[Finding]:
    """What only live sensors need counts as a failure only where there are some."""
    live = [sensor for sensor in sensors if sensor.serial]
    on_the_bus = len(kinect_host.depth_cameras())
    if live or not sensors:
        sdk = check_sdk()
        for finding in (
            sdk,
            kinect_host.check_depth_engine(),
            kinect_host.check_opengl(),
            kinect_host.check_udev(),
            kinect_host.check_usb_links(),
            kinect_host.check_usb_memory(max(len(live), on_the_bus)),
        ):
            excused = finding.verdict is Verdict.FAILED and not live and not on_the_bus
            yield replace(finding, verdict=Verdict.WARNING) if excused else finding
        if sdk.verdict is Verdict.FAILED:
            sensors = [sensor for sensor in sensors if not sensor.serial]
    if live:
        yield check_sync([sensor for sensor in site.sensors if sensor.serial])
    for sensor in sensors:
        yield check_floor_in_time(sensor)


def check_sdk() -> Finding:
    try:
        attached, busy = attached_sensors()
    except InputError as error:
        return Finding("pyk4a", Verdict.FAILED, "It cannot be used.", str(error))
    fact = f"It finds {', '.join(sensor.serial for sensor in attached) or 'no sensor that it can open'}."
    if busy:
        remedy = "Stop any bridge or viewer that uses them, and see the udev rules."
        return Finding("pyk4a", Verdict.WARNING, f"{fact} {busy} will not open.", remedy)
    return Finding("pyk4a", Verdict.OK, fact)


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


def check_floor_in_time(sensor: Sensor) -> Finding:
    """A frozen sensor must not hang the check, so it is read on a thread that can be left behind."""
    results: queue.SimpleQueue[Finding] = queue.SimpleQueue()
    threading.Thread(target=lambda: results.put(check_floor(sensor)), daemon=True).start()
    try:
        return results.get(timeout=FLOOR_WITHIN_S)
    except queue.Empty:
        return Finding(f"Sensor {sensor.id!r}", Verdict.FAILED, "It does not answer.", "Cut its power for a moment.")


def check_floor(sensor: Sensor) -> Finding:
    topic = f"Sensor {sensor.id!r}"
    try:
        alone = sensor.model_copy(update={"sync": "standalone"})
        source: Source = LiveSource(alone) if sensor.serial else open_source(sensor)
        with closing(source):
            return check_view(sensor, source, RATED_RANGE_M[sensor.depth_mode] if sensor.serial else None)
    except (InputError, SensorFault) as error:
        return Finding(topic, Verdict.FAILED, "It cannot be used.", str(error))
