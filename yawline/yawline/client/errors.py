"""What a client raises when the service cannot be reached, or says no."""

import json
from http import HTTPStatus


class ServiceError(Exception):
    """`status` is the HTTP status of a refusal, or None if the service did not answer."""

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status


def unreachable(url: str, cause: Exception) -> ServiceError:
    reason = str(cause) or type(cause).__name__
    return ServiceError(f"{url} does not answer ({reason}). Check the address, and that `yawline serve` is running.")


def refusal(url: str, status: int, body: bytes) -> ServiceError:
    try:
        detail = json.loads(body)["detail"]
    except (ValueError, KeyError, TypeError):
        detail = "Check that this is a yawline service."
    hint = " From Python: Client(url, token=...)." if status == HTTPStatus.UNAUTHORIZED else ""
    return ServiceError(f"{url} answered {status}. {detail}{hint}", status)
