"""Talking to a running service from Python."""

from yawline.client.asynchronous import AsyncClient
from yawline.client.blocking import Client
from yawline.client.errors import ServiceError
from yawline.client.stream import Stream

__all__ = ["AsyncClient", "Client", "ServiceError", "Stream"]
