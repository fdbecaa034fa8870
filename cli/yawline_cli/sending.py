"""`yawline replay --to`: saying what it will add to a service's history, asking, and sending."""

import logging
import time
from pathlib import Path

import typer

from yawline._internal.keys import read_bridge_keys
from yawline.errors import InputError
from yawline.site import Site
from yawline_bridge.running import resend
from yawline_bridge.running.playback import Playback
from yawline_cli.asking import go_ahead
from yawline_cli.progress import progress
from yawline_replay.finding import files_of
from yawline_service.store.period import local_time, parse_time

log = logging.getLogger(__name__)

RECORDED = "recorded"


def send(site: Site, to: str, speed: float, keys: Path | None, at: str | None, *, dry_run: bool, yes: bool) -> None:
    playback, bridge_keys = Playback.of(site), read_bridge_keys(keys) if keys else None
    length_s, start_s = resend.duration_s(playback), _start_s(at, playback, site)
    if start_s is not None and start_s + length_s > time.time() + 1:
        raise InputError(f"From {local_time(start_s)}, the recording would end in the future. Give an earlier --at.")
    memory = to, bridge_keys, playback.infos[0].sensor_id, resend.fingerprint(files_of(site))
    frames = f", about {playback.frame_count} frames," if playback.frame_count else ""
    when = "as happening now (--at gives it its own time)" if start_s is None else f"from {local_time(start_s)}"
    typer.echo(f"{length_s:.0f} s of recording{frames} will be stored by {to} {when}.", err=True)
    if repeat := resend.was_replayed(*memory):
        effect = (
            "Its people will be counted twice." if start_s is None else "Rows that it has at that time stay single."
        )
        log.warning("This recording has been replayed into that store before. %s", effect)
    if go_ahead("Send it?", dry_run=dry_run, yes=yes, default=not repeat):
        resend.note_replay(*memory)
        with progress("Sending", playback.frame_count) as advance:
            resend.resend(playback, to, speed, bridge_keys, advance, start_s)


def _start_s(at: str | None, playback: Playback, site: Site) -> float | None:
    if at is None:
        return None
    if at.strip().lower() != RECORDED:
        return parse_time("--at", at, local=True)
    if (start_s := resend.recorded_at_s(playback, site.select())) is None:
        raise InputError("The recording does not say when it was made. Give the time, as in --at '2026-05-01 09:30'.")
    return start_s
