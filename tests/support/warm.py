"""What the fork server loads once, so that each service and bridge process that it makes is ready at once."""

import gc
import importlib
import pkgutil

from yawline_cli.main import build_app
from yawline_service.api import routes
from yawline_service.pipeline import Pipeline

for module in pkgutil.iter_modules(routes.__path__):
    importlib.import_module(f"{routes.__name__}.{module.name}")
for name in ("support.faults", "uvicorn.protocols.http.auto", "uvicorn.protocols.websockets.auto"):
    importlib.import_module(name)
build_app()
Pipeline()
gc.freeze()  # or each child's first collection would copy the whole heap
