"""yawline store"""

from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from yawline.errors import InputError
from yawline_cli.progress import progress
from yawline_cli.store_options import DEFAULT_DATA, DataOption, SinceOption, UntilOption

command = typer.Typer(
    help="Check a store, back it up, or erase a period.\n\nExample: yawline store check --data campaign",
    no_args_is_help=True,
)


@command.command()
def check(data: DataOption = DEFAULT_DATA) -> None:
    """Read every sample and the index. Exits with 1 if anything is wrong. The service may be running.

    Example: yawline store check --data campaign
    """
    from yawline_service.store.audit import faults
    from yawline_service.store.history import History

    history = History(data)
    with progress("Checking samples", None) as advance:
        found = list(faults(history, advance))
    print("\n".join(found) or f"{data} is sound")
    if found:
        raise typer.Exit(1)


@command.command()
def backup(to: Annotated[Path, typer.Option(help="A new folder.")], data: DataOption = DEFAULT_DATA) -> None:
    """Copy a store. The service may be running. To restore, serve from the copy.

    Example: yawline store backup --data campaign --to /mnt/backup/campaign-may
    """
    from yawline_service.store.audit import back_up
    from yawline_service.store.history import History

    history = History(data)
    with progress("Copying files", None) as advance:
        back_up(history, to, advance)
    print(f"Copied {data} to {to}")


@command.command()
def erase(since: SinceOption, until: UntilOption, data: DataOption = DEFAULT_DATA) -> None:
    """Erase a period for good. While the service runs, ask it instead: DELETE /v1/samples.

    Example: yawline store erase --data campaign --since 2026-05-01T09:00Z --until 2026-05-01T10:00Z
    """
    import sqlite3

    from yawline._internal.locking import claim_folder
    from yawline_service.store.history import History
    from yawline_service.store.period import parse_period
    from yawline_service.store.upkeep import Retention, Upkeep

    period, history = parse_period(since, until), History(data)
    lock = claim_folder(data, "service")
    try:
        with closing(Upkeep(history, Retention())) as upkeep:
            upkeep.erase(history.frames(*period))
    except (OSError, sqlite3.Error) as error:
        raise InputError(f"The period is not wholly erased from {data}: {error}. Make room, and ask again.") from error
    finally:
        lock.release()
    print(f"Erased from {since} to {until}")
