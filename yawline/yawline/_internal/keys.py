"""Tokens and CURVE keys. Each machine gets only its own half of the folder:

service/  service.key_secret, token, admin-token, and allowed/ with the public key of each bridge let in
bridge/   bridge.key_secret, and the service's public key in service.key
"""

import os
import re
import secrets
import stat
from dataclasses import dataclass, field
from pathlib import Path

import zmq

from yawline._internal.text import read_text
from yawline.errors import InputError

_KEY = re.compile(r'(public|secret)-key\s*=\s*"([0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{}@%$#]{40})"')
_CONTAINER_SECRETS = Path("/run/secrets")
"""Docker mounts secrets here as readable by all. Only their own container sees them, so that is allowed."""


@dataclass(frozen=True, slots=True)
class BridgeKeys:
    public: bytes
    secret: bytes = field(repr=False)
    service_public: bytes


@dataclass(frozen=True, slots=True)
class ServiceKeys:
    folder: Path
    secret: bytes = field(repr=False)

    def allowed(self) -> set[bytes]:
        """The public keys of the bridges that are let in, as the folder has them now."""
        return {_key(path, "public") for path in (self.folder / "allowed").glob("*.key")}


def make_keys(folder: Path) -> list[Path]:
    """Write a new set of keys and tokens, and give their paths. Existing ones are never replaced."""
    service_public, service_secret = zmq.curve_keypair()
    bridge_public, bridge_secret = zmq.curve_keypair()
    texts = {
        folder / "service/service.key_secret": _certificate(public=service_public, secret=service_secret),
        folder / "service/allowed/bridge.key": _certificate(public=bridge_public),
        folder / "service/token": secrets.token_urlsafe() + "\n",
        folder / "service/admin-token": secrets.token_urlsafe() + "\n",
        folder / "bridge/bridge.key_secret": _certificate(public=bridge_public, secret=bridge_secret),
        folder / "bridge/service.key": _certificate(public=service_public),
    }
    if existing := [path for path in texts if path.exists()]:
        raise InputError(f"{existing[0]} exists already. Keep those keys, or choose another folder.")
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        for path, text in texts.items():
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            path.touch(mode=0o600, exist_ok=False)
            path.write_text(text, encoding="ascii")
    except OSError as error:
        raise InputError(f"Keys cannot be written to {folder}: {error.strerror}. Choose another folder.") from error
    return list(texts)


def read_bridge_keys(folder: Path) -> BridgeKeys:
    own = _half(folder, "bridge") / "bridge.key_secret"
    return BridgeKeys(_key(own, "public"), _key(own, "secret"), _key(own.with_name("service.key"), "public"))


def read_service_keys(folder: Path) -> ServiceKeys:
    half = _half(folder, "service")
    keys = ServiceKeys(half, _key(half / "service.key_secret", "secret"))
    if not keys.allowed():
        raise InputError(f"{half / 'allowed'} holds no .key file, so no bridge could connect. Copy their keys there.")
    return keys


def read_token(variable: str, fallback: Path | None = None) -> str | None:
    """The token in an environment variable, or in the file that `<variable>_FILE` names, or in `fallback`."""
    source: str | Path = variable
    token = os.environ.get(variable, "").strip()
    if not token:
        if named := os.environ.get(f"{variable}_FILE"):
            source = Path(named)
        elif fallback and fallback.exists():
            source = fallback
        else:
            return None
        token = _read_private(source).strip()
    if not re.fullmatch(r"[!-~]+", token):
        raise InputError(f"{source} must hold one token, of ASCII characters without spaces. `yawline init` makes one.")
    return token


def _half(folder: Path, name: str) -> Path:
    """Users may give the whole folder of keys, or just this machine's half of it."""
    return folder / name if (folder / name).is_dir() else folder


def _certificate(**keys: bytes) -> str:
    """ZeroMQ's own certificate format, so that `zmq.auth.create_certificates` can make further keys."""
    return "metadata\ncurve\n" + "".join(f'    {kind}-key = "{key.decode()}"\n' for kind, key in keys.items())


def _key(path: Path, kind: str) -> bytes:
    keys: dict[str, str] = dict(_KEY.findall(_read_private(path) if kind == "secret" else read_text(path)))
    if kind not in keys:
        raise InputError(f"{path} holds no {kind} CURVE key. Use the keys that `yawline init` writes.")
    return keys[kind].encode()


def _read_private(path: Path) -> str:
    text = read_text(path)
    if os.name == "posix" and path.stat().st_mode & stat.S_IROTH and not path.is_relative_to(_CONTAINER_SECRETS):
        raise InputError(f"{path} is a secret that every user of this machine can read. Run chmod 600 on it.")
    return text
