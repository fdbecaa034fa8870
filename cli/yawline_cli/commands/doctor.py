from pathlib import Path
from typing import Annotated

import typer

from yawline_cli.sensor_options import SensorIds


def command(
    site: Annotated[
        Path | None, typer.Option(envvar="YAWLINE_SITE", help="Also try this site's sensors, and fit their floors.")
    ] = None,
    sensor_ids: SensorIds = None,
    data: Annotated[Path, typer.Option(help="The folder that data will go to.")] = Path("yawline-data"),
    port: Annotated[int, typer.Option(min=1, max=65535, help="The service's HTTP port.")] = 8000,
    ingest_port: Annotated[int, typer.Option(min=1, max=65535, help="The service's ingest port.")] = 5555,
    to: Annotated[
        str | None,
        typer.Option(envvar="YAWLINE_TO", metavar="tcp://HOST:PORT", help="Try this service instead of the ports."),
    ] = None,
) -> None:
    """Check this machine and its sensors, and say how to put each fault right. The status is 1 if a check fails.

    Stop the bridge first: a sensor serves one program at a time.

    Example: yawline doctor --site site.toml
    """
    from itertools import chain

    from yawline.findings import Verdict
    from yawline.site import Site, load_site
    from yawline_bridge.diagnosis import machine
    from yawline_bridge.diagnosis.sensors import check_sensors
    from yawline_models.diagnosis import check_runtime

    venue = load_site(site) if site else Site()
    sensors = venue.select(sensor_ids) if venue.sensors or sensor_ids else ()
    if to:
        network = [machine.check_service(to)]
    else:
        network = [machine.check_port(port, "--port"), machine.check_port(ingest_port, "--ingest")]
    findings = chain(
        [machine.check_clock(), machine.check_disk(data), *network], check_runtime(), check_sensors(venue, sensors)
    )
    colours = {Verdict.OK: "green", Verdict.WARNING: "yellow", Verdict.FAILED: "red"}
    failed = False
    for finding in findings:
        failed |= finding.verdict is Verdict.FAILED
        typer.echo(
            typer.style(f"{finding.verdict:<8}", fg=colours[finding.verdict]) + f"{finding.topic}: {finding.fact}"
        )
        if finding.remedy:
            typer.echo(f"{'':<8}{finding.remedy}")
    raise typer.Exit(int(failed))
