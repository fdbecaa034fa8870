"""What any machine that runs yawline needs: a steady clock, room on disk, and its ports."""

import ctypes
import shutil
import socket
import sys
import tempfile
from pathlib import Path
from urllib.parse import urlsplit

from yawline._internal.findings import Finding, Verdict
from yawline.errors import InputError

TIMEX_BYTES = 512  # Room for the kernel's `struct timex`. Filled with zeros, it makes adjtimex change nothing.
CLOCK_UNSYNCHRONISED = 5
LITTLE_ROOM_GB, NO_ROOM_GB = 10, 1
CONNECT_WITHIN_S = 3.0


def check_clock() -> Finding:
    state = ctypes.CDLL(None).adjtimex(ctypes.create_string_buffer(TIMEX_BYTES)) if sys.platform == "linux" else -1
    if state not in (-1, CLOCK_UNSYNCHRONISED):
        return Finding("Clock", Verdict.OK, "It is synchronised.")
    return Finding(
        "Clock",
        Verdict.WARNING,
        "Whether it is synchronised cannot be told." if state == -1 else "It is not synchronised.",
        "Run `timedatectl set-ntp true` on the service's machine. Bridges follow the service's clock.",
    )


def check_disk(folder: Path) -> Finding:
    folder = folder.absolute()
    try:
        existing = next(place for place in (folder, *folder.parents) if place.exists())
        tempfile.TemporaryFile(dir=existing).close()
    except OSError as error:
        fact = f"{folder} cannot be written: {error.strerror}."
        return Finding("Disk", Verdict.FAILED, fact, "Give --data a folder that this user owns.")
    free_gb = shutil.disk_usage(existing).free / 1e9
    fact = f"{free_gb:.1f} GB are free for {folder}."
    if free_gb >= LITTLE_ROOM_GB:
        return Finding("Disk", Verdict.OK, fact)
    verdict = Verdict.FAILED if free_gb < NO_ROOM_GB else Verdict.WARNING
    return Finding("Disk", verdict, fact, "Free some space, or limit the store with `yawline serve --keep-gb`.")


def check_port(port: int, option: str) -> Finding:
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except OSError as error:
        remedy = f"Unless that is yawline itself, give `yawline serve` another {option}."
        return Finding(
            f"Port {port}",
            Verdict.WARNING,
            f"{error.strerror.partition(' (')[0] if error.strerror else error}.",
            remedy,
        )
    return Finding(f"Port {port}", Verdict.OK, "It is free.")


def check_service(address: str) -> Finding:
    try:
        parts = urlsplit(address)
        if parts.scheme != "tcp" or not parts.hostname or not parts.port:
            raise ValueError(address)
        socket.create_connection((parts.hostname, parts.port), CONNECT_WITHIN_S).close()
    except ValueError:
        raise InputError(f"{address!r} is not an ingest address. Write it as tcp://HOST:5555.") from None
    except OSError as error:
        remedy = "Start `yawline serve` there with an --ingest address that others can reach, and open the firewall."
        return Finding("Service", Verdict.FAILED, f"{address} does not answer: {error.strerror or error}.", remedy)
    return Finding("Service", Verdict.OK, f"{address} takes connections.")
