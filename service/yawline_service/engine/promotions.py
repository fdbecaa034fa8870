"""Which model a service starts with, and changing it between two batches when another is promoted."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from yawline.errors import InputError
from yawline_models import Estimator
from yawline_models.card import SHIPPED, model_folder
from yawline_models.registry import SHIPPED_NAME, Registry, Serving
from yawline_service.engine.inference import Inference

LOOK_EVERY_S = 0.5

log = logging.getLogger(__name__)


class Promotions:
    """`build` makes a warmed estimator from a folder. A `model` that is given takes the place of the promoted one."""

    def __init__(
        self, data_dir: Path, build: Callable[[Path], Estimator], model: Path | None = None, harvest: Path | None = None
    ) -> None:
        self._registry, self._build = Registry(data_dir), build
        self._model, self._harvest = model, harvest

    def first_estimator(self) -> Estimator:
        """The estimator to start with. It is not kept here, so that its memory is freed when it is replaced."""
        promoted, harvest = self._registry.promoted(), self._harvest
        if self._model is None:
            folder, estimator = self._latest_that_loads(promoted.models)
        else:
            folder = model_folder(self._model)
            estimator = self._build(folder)
            if promoted.models[-1] not in (SHIPPED_NAME, estimator.model_id):
                log.warning("--model overrides the promoted model %s. Leave it out to use that.", promoted.models[-1])
        self._serving = Serving(
            revision=promoted.revision, folder=folder.absolute(), harvest=harvest.absolute() if harvest else None
        )
        return estimator

    @contextmanager
    def followed_by(self, inference: Inference) -> Iterator[None]:
        stop = threading.Event()
        self._report()
        with self._registry.service_lock:
            threading.Thread(target=self._follow, args=(inference, stop), name="promotions", daemon=True).start()
            try:
                yield
            finally:
                stop.set()

    def _latest_that_loads(self, names: list[str]) -> tuple[Path, Estimator]:
        for folder in map(self._registry.path, reversed(names)):
            if folder == SHIPPED:
                break
            try:
                return folder, self._build(folder)
            except InputError as error:
                log.error("A promoted model is passed over for the one before it: %s", error)
        return SHIPPED, self._build(SHIPPED)

    def _follow(self, inference: Inference, stop: threading.Event) -> None:
        complaint = None
        while not stop.wait(LOOK_EVERY_S):
            try:
                promoted = self._registry.promoted()
            except (InputError, OSError) as error:
                if complaint != (complaint := str(error)):
                    log.error("%s", error)
                continue
            if promoted.revision and promoted.revision != self._serving.revision:
                self._serving.revision = promoted.revision
                self._take_up(inference, self._registry.path(promoted.models[-1]))

    def _take_up(self, inference: Inference, folder: Path) -> None:
        try:
            inference.use(self._build(folder))
        except Exception as error:  # whatever the runtime raises, the old model goes on
            self._serving.problem = str(error)
            serving = inference.estimator.model_id
            log.error("The model in %s is refused, and %s keeps serving: %s", folder, serving, error)
        else:
            self._serving.folder, self._serving.problem = folder.absolute(), None
            log.info("Model %s now serves, on %s", inference.estimator.model_id, inference.estimator.provider)
        self._report()

    def _report(self) -> None:
        try:
            self._registry.report(self._serving)
        except (InputError, OSError) as error:
            log.error("The serving model could not be recorded: %s", error)
