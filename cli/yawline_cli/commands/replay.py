"""yawline replay"""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from yawline.errors import InputError
from yawline_cli.model_options import (
    DEFAULT_HARVEST_MB,
    HarvestLimitOption,
    HarvestOption,
    SamplesOption,
    SamplingOption,
)
from yawline_cli.progress import progress


def command(
    recording: Annotated[Path | None, typer.Argument(help="One sensor's .mkv file, or a folder of segments.")] = None,
    site: Annotated[Path | None, typer.Option(help="A site file, for several sensors or folders of PNGs.")] = None,
    out: Annotated[Path | None, typer.Option(help="The table to write: .csv, .parquet, .h5 or .txt.")] = None,
    video: Annotated[Path | None, typer.Option(help="Also write an .mp4 with the shoulder lines drawn on.")] = None,
    to: Annotated[str | None, typer.Option(help="Send to a running service instead: tcp://HOST:5555.")] = None,
    speed: Annotated[float, typer.Option(min=0.01, help="With --to: times faster than real time.")] = 1.0,
    keys: Annotated[Path | None, typer.Option(envvar="YAWLINE_KEYS", help="With --to: the folder of keys.")] = None,
    model: Annotated[Path | None, typer.Option(help="A model's folder, in place of the shipped one.")] = None,
    samples: SamplesOption = None,
    sampling: SamplingOption = "uniform",
    harvest: HarvestOption = None,
    harvest_mb: HarvestLimitOption = DEFAULT_HARVEST_MB,
    cutoff_hz: Annotated[float, typer.Option(min=0.05, help="The cut-off of the orientation's low-pass.")] = 2.0,
) -> None:
    """Track the people in recordings: offline at full speed, or into a running service.

    Example: yawline replay --site site.toml --out tracks.csv --video overlay.mp4
    """
    from yawline.site import load_site, site_for_recording

    if site is not None and recording is None:
        venue = load_site(site)
    elif recording is not None and site is None:
        venue = site_for_recording(recording)
    else:
        raise InputError("Give either a recording or --site, as in: yawline replay a.mkv --out tracks.csv")
    if to is not None and (out or video or model or samples or harvest):
        raise InputError("With --to the service does the rest, so leave out --out, --video, --harvest and the model.")
    if to is None and not (out or video or harvest):
        raise InputError("Say where the result goes: --out tracks.csv, --video overlay.mp4 or --to tcp://HOST:5555.")
    for written in filter(None, (out, video)):
        if written.resolve() in [Path(sensor.source).resolve() for sensor in venue.sensors]:
            raise InputError(f"{written} is a recording that is being read. Write to another file.")

    from yawline_bridge.playback import Playback

    playback = Playback.of(venue)
    if to is not None:
        from yawline.keys import read_bridge_keys
        from yawline_bridge.resend import resend

        with progress("Sending", playback.frame_count) as advance:
            resend(playback, to, speed, read_bridge_keys(keys) if keys else None, advance)
        return

    from yawline.tables import TableWriter
    from yawline_bridge.video import OverlayVideo, overlay_video
    from yawline_models import Estimator
    from yawline_service.offline import Observer, settle, site_rate_hz

    estimator, fps = Estimator(model, "cpu", samples, sampling), site_rate_hz(playback.infos)
    provenance = {"model": estimator.model_id, "site": venue.name, "source": Path(site or recording or "").name}
    with ExitStack() as opened:
        writers: list[TableWriter | OverlayVideo] = []
        if out:
            writers.append(opened.enter_context(TableWriter(out, fps=fps, provenance=provenance)))
        if video:
            writers.append(opened.enter_context(overlay_video(video, playback, fps)))
        advance = opened.enter_context(progress("Replaying", playback.frame_count))
        observers: list[Observer] = [lambda frame, estimates: advance(1)]
        if harvest:
            from yawline_models.harvest.harvester import Harvester

            harvester = opened.enter_context(Harvester(harvest, harvest_mb))
            observers.append(harvester.observe)
        rows = 0
        for settled in settle(playback.infos, playback.events(), estimator, cutoff_hz=cutoff_hz, observers=observers):
            rows += len(settled)
            for writer in writers:
                writer.write(settled)
    if not rows:
        typer.echo("Nobody was found in the recording.", err=True)
    elif out or video:
        typer.echo(f"Wrote {rows} samples to {out or video}.", err=True)
    if harvest:
        typer.echo(f"Harvested {harvester.examples} new imagelets of walkers into {harvest}.", err=True)
