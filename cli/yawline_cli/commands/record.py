import shlex
from pathlib import Path
from typing import Annotated

import typer

from yawline_cli.logs import LogFormat, configure_logging
from yawline_cli.sensor_options import SegmentSeconds, SensorIds

FIRST_FRAME_WITHIN_S = 90.0


def command(
    out: Annotated[Path, typer.Option(help="The folder to record into. Earlier recordings in it are kept.")],
    site: Annotated[Path | None, typer.Option(help="The site file. Without it, every attached sensor.")] = None,
    sensor_ids: SensorIds = None,
    seconds: Annotated[float | None, typer.Option(min=0, help="Stop this long after the first frame.")] = None,
    segment_seconds: SegmentSeconds = 300.0,
) -> None:
    """Record depth to .mkv files, with a site file that replays them. Ctrl-C stops.

    To record while tracking, use `yawline bridge --record`.

    Example: yawline record --site site.toml --out monday --seconds 60
    """
    import math
    import time

    from yawline.errors import InputError
    from yawline.site import load_site
    from yawline_bridge.recording.recorder import write_replay_site
    from yawline_bridge.running.job import Options
    from yawline_bridge.running.supervisor import Supervisor
    from yawline_bridge.sources.first_site import attached_site
    from yawline_cli.progress import progress

    configure_logging(LogFormat.TEXT)
    venue = load_site(site) if site else attached_site()
    sensors = venue.select(sensor_ids)
    supervisor = Supervisor(venue, sensors, Options(record_dir=out, segment_s=segment_seconds))
    replay_site = write_replay_site(out, venue, sensors)
    shown, stop_at_s = 0, math.inf if seconds is None else time.monotonic() + FIRST_FRAME_WITHIN_S
    with progress("Recording frames", None) as advance:

        def keep_going() -> bool:
            nonlocal shown, stop_at_s
            frames = supervisor.frames
            if frames and not shown and seconds is not None:
                stop_at_s = time.monotonic() + seconds
            advance(frames - shown)
            shown = frames
            return time.monotonic() < stop_at_s

        supervisor.run(keep_going)
    recorded = supervisor.frames - supervisor.unrecorded
    if supervisor.unrecorded:
        raise InputError(
            f"{out} took {recorded} frames, and {supervisor.unrecorded} more could not be written. "
            "What is there is whole. Free some space, or record to another disk."
        )
    if not recorded:
        raise InputError("No frame came, so nothing was recorded. Run `yawline doctor` to find out why.")
    quoted = shlex.quote(str(replay_site))
    typer.echo(f"Recorded {recorded} frames. Next: yawline replay --site {quoted} --out tracks.csv")
