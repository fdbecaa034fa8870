"""Bringing errors back from a Ray cluster as plain messages."""

from collections.abc import Callable
from typing import Any, TypeVar

from yawline.errors import InputError

Result = TypeVar("Result")


def attempt(work: Callable[..., Result], *arguments: object) -> Result | InputError:
    """Run on the cluster. `outcome` turns what it gives back into a result, or raises the error."""
    try:
        return work(*arguments)
    except InputError as error:  # If it were raised, Ray would put a traceback into its message.
        return error


def outcome(result: Any) -> Any:
    if isinstance(result, InputError):
        raise result
    return result


def failure(error: Exception) -> InputError:
    reason = str(error).strip().splitlines()[-1]
    return InputError(f"Work on the Ray cluster failed: {reason}. Check the nodes' memory, and their yawline.")
