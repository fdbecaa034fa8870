"""What a reverse proxy changes about a request: its Host, its path, and who can send it."""

from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.types import Scope

from yawline_service.settings import Settings

_PROXY_HEADERS = ("forwarded", "via", "x-forwarded-for", "x-forwarded-host", "x-forwarded-proto", "x-real-ip")


def name_in(host: str) -> str:
    """A Host header without its port, or "" if it is malformed."""
    try:
        return (urlsplit(f"//{host}").hostname or "").removesuffix(".")
    except ValueError:
        return ""


def is_proxied(headers: Headers, settings: Settings) -> bool:
    """Whether a request to a service on loopback may have come from another machine."""
    return any(name in headers for name in _PROXY_HEADERS) or name_in(headers.get("host", "")) in settings.host_names


def is_own_origin(origin: str, headers: Headers, settings: Settings, own_port: int | None) -> bool:
    """Whether a request comes from our own page, although a proxy may have changed its Host header."""
    scheme, _, address = origin.partition("://")
    host, relation = headers.get("host", "").lower(), headers.get("sec-fetch-site")
    if scheme not in ("http", "https"):
        return False
    if address == host or relation == "same-origin":  # the browser sets that header itself, and no page can
        return True
    if relation is not None:
        return False
    if address == headers.get("x-forwarded-host", "").lower().partition(",")[0].strip():
        return True
    name = name_in(address)
    if name == name_in(host):  # nginx's $host leaves out the port; a browser does so only for port 80
        return urlsplit(f"//{host}").netloc.rpartition("]")[2].count(":") == 0 and own_port != 80
    return name in settings.host_names and name != "localhost"  # the proxy has put our own address in its place


def without_prefix(scope: Scope, prefix: str) -> Scope:
    """For a proxy that passes its path prefix on. Requests without the prefix are served too."""
    if prefix and scope["path"].startswith(f"{prefix}/"):
        path = scope["path"].removeprefix(prefix)
        return {**scope, "path": path, "raw_path": path.encode()}
    return scope
