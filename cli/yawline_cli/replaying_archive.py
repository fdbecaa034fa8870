"""Replaying every recording under a folder, here or on a cluster, and going on from where that stopped."""

import hashlib
import json
import logging
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from yawline.errors import InputError
from yawline.output import whole_file
from yawline_bridge.sources.archive import files_of, find_recordings, site_of
from yawline_cli.progress import progress
from yawline_cli.replaying import Choices, Replay, Replayed

log = logging.getLogger(__name__)

RECORD_NAME, RECORD_VERSION = "replayed.json", 1

Outcome = Replayed | str  # or why it failed
Spread = Callable[[Callable[[Replay], Outcome], list[Replay]], Iterable[tuple[Replay, Outcome]]]


class Summary(NamedTuple):
    replayed: int
    done_before: int
    failed: int


def in_turn(work: Callable[[Replay], Outcome], replays: list[Replay]) -> Iterable[tuple[Replay, Outcome]]:
    return ((replay, work(replay)) for replay in replays)


def replay_archive(archive: Path, out: Path, suffix: str, choices: Choices, spread: Spread) -> Summary:
    """A recording that cannot be replayed is logged, and costs the others nothing."""
    recordings, model_id = find_recordings(archive), choices.estimator().model_id
    if out.is_file():
        raise InputError(f"{out} is a file. With --archive, give --out a folder for the tables.")
    done, marks, replays, failed = _read_record(out), {}, [], 0
    for recording in recordings:
        name = recording.relative_to(archive).as_posix() if recording != archive else archive.name
        try:
            replay = Replay(site_of(recording), name, choices, out / f"{name}.{suffix}")
        except InputError as error:
            log.error("%s", error)
            failed += 1
            continue
        marks[name] = _mark(replay, archive, model_id, suffix)
        if done.get(name) != marks[name] or not (out / f"{name}.{suffix}").exists():
            replays.append(replay)
    done_before = len(marks) - len(replays)
    with progress("Replaying recordings", len(replays)) as advance:
        for replay, outcome in spread(_attempt, replays):
            if isinstance(outcome, str):
                log.error("%s: %s", replay.source_name, outcome)
                failed += 1
            else:
                done[replay.source_name] = marks[replay.source_name]
                with whole_file(out / RECORD_NAME) as partial:
                    partial.write_text(json.dumps({"version": RECORD_VERSION, "done": done}, indent=2))
            advance(1)
    return Summary(len(recordings) - done_before - failed, done_before, failed)


def _attempt(replay: Replay) -> Outcome:
    try:
        return replay.run()
    except InputError as error:
        return str(error)


def _mark(replay: Replay, archive: Path, model_id: str, suffix: str) -> str:
    """It changes with the site, the choices, the model or the size of a file, and not if the archive is moved."""
    site = replay.site.model_dump_json().replace(json.dumps(str(archive), ensure_ascii=False)[1:-1], "")
    sizes = [(file.name, file.stat().st_size) for file in files_of(replay.site)]
    choices = replace(replay.choices, model=Path(model_id))
    return hashlib.sha256(repr((site, sizes, choices, suffix)).encode(errors="replace")).hexdigest()[:16]


def _read_record(out: Path) -> dict[str, str]:
    path = out / RECORD_NAME
    try:
        record = json.loads(path.read_bytes())
        version, done = int(record["version"]), dict(record["done"])
    except FileNotFoundError:
        return {}
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} cannot be read. Remove it, and every recording is replayed again.") from error
    if version > RECORD_VERSION:
        raise InputError(f"{path} has format {version}, and this yawline reads {RECORD_VERSION}. Upgrade yawline.")
    return done
