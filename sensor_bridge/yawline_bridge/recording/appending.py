"""Adding to a file so that a full disk never leaves half a record in it."""

import contextlib
from io import FileIO


def append_whole(file: FileIO, content: bytes) -> None:
    """Write all of `content`, or take back what was written of it and raise OSError."""
    whole_up_to = file.tell()
    rest = memoryview(content)
    try:
        while rest:
            rest = rest[file.write(rest) :]
    except OSError:
        with contextlib.suppress(OSError):
            file.seek(whole_up_to)
            file.truncate()
        raise
