"""A stretch of time, as users write it."""

import re
from datetime import datetime
from typing import NamedTuple

from yawline._internal.wire import MAX_TIME_S
from yawline.errors import InputError

_BARE_DATE = re.compile(r"20\d\d[01]\d[0-3]\d")
_LOST_PLUS = re.compile(r"(\d[T ]\d[\d:.,]*) (\d\d(?::?\d\d)?)$")  # in a URL, + stands for a space


class Period(NamedTuple):
    """From `since_s` up to, but without, `until_s`, in Unix time. None leaves that end open."""

    since_s: float | None = None
    until_s: float | None = None


def parse_period(since: str | None, until: str | None) -> Period:
    period = Period(_parse_time("since", since), _parse_time("until", until))
    if period.since_s is not None and period.until_s is not None and period.since_s > period.until_s:
        raise InputError(f"since ({since}) is later than until ({until}). Swap them.")
    return period


def _parse_time(name: str, text: str | None) -> float | None:
    if text is None:
        return None
    remedy = "Give Unix seconds, or a time with its zone, such as 2026-05-01T09:30:00Z."
    if _BARE_DATE.fullmatch(text.strip()):
        raise InputError(f"{name} is {text!r}, which looks like a date and does not say its time zone. {remedy}")
    try:
        time_s = float(text)
    except ValueError:
        try:
            moment = datetime.fromisoformat(_LOST_PLUS.sub(r"\1+\2", text.strip()))
        except ValueError as error:
            raise InputError(f"{name} is {text!r}, which is not a time. {remedy}") from error
        if moment.tzinfo is None:
            raise InputError(f"{name} is {text!r}, which does not say its time zone. {remedy}") from None
        time_s = moment.timestamp()
    if not abs(time_s) <= MAX_TIME_S:
        raise InputError(f"{name} is {text!r}, which is out of range. {remedy}")
    return time_s
