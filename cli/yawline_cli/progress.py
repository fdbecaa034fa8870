"""Progress of long work, on standard error."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

LINE_EVERY_S = 10.0


@contextmanager
def progress(label: str, total: int | None) -> Iterator[Callable[[int], None]]:
    """Yield a function that takes the steps just done. A terminal gets a bar; a log gets a line now and then."""
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(escape(label), total=total)
        said_s = time.monotonic()

        def advance(steps: int) -> None:
            nonlocal said_s
            bar.advance(task, steps)
            if not console.is_terminal and time.monotonic() - said_s > LINE_EVERY_S:
                said_s = time.monotonic()
                console.out(f"{label}: {bar.tasks[0].completed:.0f}" + (f" of {total}" if total else ""))

        yield advance
