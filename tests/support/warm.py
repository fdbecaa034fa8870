"""What the fork server loads once, so that each service and bridge process that it makes is ready at once."""

import gc
import importlib

from yawline_cli.main import build_app
from yawline_service.api.app import openapi_schema
from yawline_service.pipeline import Pipeline

openapi_schema()
for name in ("support.faults", "uvicorn.protocols.http.auto", "uvicorn.protocols.websockets.auto"):
    importlib.import_module(name)
build_app()
Pipeline()
gc.freeze()  # or each child's first collection would copy the whole heap
