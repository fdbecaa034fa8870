"""Keeping a folder to one process."""

from pathlib import Path

from filelock import FileLock, Timeout

from yawline.errors import InputError

_PATIENCE_S = 1.0
"""A process that has just been killed may hold its lock for a moment longer."""


def claim_folder(folder: Path, role: str) -> FileLock:
    """Make a private folder if there is none, and hold it until `release`, or until this process ends in any way."""
    lock = FileLock(folder / "lock", thread_local=False)
    try:
        for path in (*reversed(folder.parents), folder):
            if not path.is_dir():
                path.mkdir(mode=0o700, exist_ok=True)
        lock.acquire(timeout=_PATIENCE_S)
    except Timeout as error:
        raise InputError(f"{folder} is in use by another {role}. Stop that one, or choose another folder.") from error
    except OSError as error:
        raise InputError(f"{folder} cannot be written: {error.strerror}. Choose another folder.") from error
    return lock
