"""The models of one store, in its `models` folder, and which of them serves.

`promoted.json` lists the promotions, the latest last. A running service holds `service.lock`, follows that list,
and says in `serving.json` what it really runs. So a command and a route change the model in the same way.
"""

import logging
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from filelock import FileLock, Timeout
from pydantic import BaseModel, Field, ValidationError

from yawline._internal.output import whole_file
from yawline.errors import InputError
from yawline_models.card import CARD_FILE, SHIPPED, Card, model_folder, read_card, read_checked
from yawline_models.comparison import Score, compare
from yawline_models.estimator import Estimator

FORMAT_VERSION = 1
SHIPPED_NAME = SHIPPED.name
PATIENCE_S = 60.0
POLL_S = 0.1

log = logging.getLogger(__name__)


class _File(BaseModel):
    version: int = FORMAT_VERSION


class Promoted(_File):
    revision: int = 0
    models: list[str] = Field([SHIPPED_NAME], min_length=1)


class Serving(_File):
    revision: int = 0
    """Of the last `Promoted` that the service has answered."""
    folder: Path = SHIPPED
    harvest: Path | None = None
    problem: str | None = None


File = TypeVar("File", bound=_File)


@dataclass(frozen=True, slots=True)
class Change:
    model_id: str
    live: bool
    """Whether a running service has taken it up. If not, the next one to start does."""
    scores: list[Score]
    """Of the old model and the new, where they were compared."""


def open_model(folder: Path) -> Estimator:
    """A model on the CPU, once all its files are shown to be whole."""
    card = read_card(folder)
    for name in card.sha256:
        read_checked(folder, card, name)
    try:
        return Estimator(folder, device="cpu")
    except InputError:
        raise
    except Exception as error:  # ONNX Runtime's errors have no narrower base
        raise InputError(f"{folder} is corrupt: its network does not run ({error}). Train it again.") from error


class Registry:
    def __init__(self, data_dir: Path) -> None:
        self.folder = data_dir / "models"
        self.service_lock = FileLock(self.folder / "service.lock", thread_local=False)

    def promoted(self) -> Promoted:
        return self._read("promoted.json", Promoted)

    def serving(self) -> Serving | None:
        """None while no service runs."""
        if not (self.folder / "serving.json").exists():
            return None
        try:
            with FileLock(self.service_lock.lock_file, timeout=0):
                return None
        except Timeout:
            return self._read("serving.json", Serving)
        except OSError as error:
            raise self._unwritable(error) from error

    def report(self, serving: Serving) -> None:
        self._write("serving.json", serving)

    def current(self) -> Path:
        """The model that serves, or would if a service were started."""
        serving = self.serving()
        return serving.folder if serving else self.path(self.promoted().models[-1])

    def path(self, name: str) -> Path:
        return SHIPPED if name == SHIPPED_NAME else self.folder / name

    def models(self) -> dict[Path, Card]:
        """The shipped model, the serving one, and those that are kept here. A damaged one is warned of."""
        kept = sorted(path.parent for path in self.folder.glob(f"[!.]*/{CARD_FILE}"))
        found: dict[Path, Card] = {}
        for folder in (SHIPPED, *kept, self.current()):
            try:
                card = read_card(folder)
            except InputError as error:
                log.warning("%s", error)
            else:
                if all(card.model_id != other.model_id for other in found.values()):
                    found[folder] = card
        return found

    def find(self, model_id: str) -> Path:
        """A listed model's folder."""
        for folder, card in self.models().items():
            if model_id == card.model_id or (model_id, folder) == (SHIPPED_NAME, SHIPPED):
                return folder
        raise InputError(f"{model_id} is no model's folder, and no id in {self.folder}. See `yawline model list`.")

    def resolve(self, model: str) -> Path:
        """From a path or an id."""
        return model_folder(model) if Path(model).exists() else self.find(model)

    def harvest(self, given: Path | None) -> Path:
        serving = self.serving()
        if harvest := given or (serving and serving.harvest):
            return harvest
        raise InputError("There are no held-out tracks to compare models on. Give a harvest with --harvest.")

    def promote(self, candidate: Path, harvest: Path | None = None, *, compared: bool = True) -> Change:
        """Make a model the one that serves, if it is whole, and no worse than the present one on held-out tracks."""
        estimator = open_model(candidate)
        with self._changing():
            current, scores = self.current(), []
            present = self._working(current)
            if present and present.model_id == estimator.model_id and self.promoted().models[-1] == self._keep(current):
                return Change(estimator.model_id, self.serving() is not None, [])
            if compared:
                scores = compare([present or Estimator(device="cpu"), estimator], self.harvest(harvest))
                if fault := scores[1].worse_than(scores[0]):
                    raise InputError(
                        f"{candidate} is worse than {scores[0].model_id} on {scores[0].tracks} held-out tracks: "
                        f"{fault}. The model is unchanged. Train on more data, or for longer."
                    )
            names = self.promoted().models
            for name in [self._keep(folder) for folder in ([current] if present else []) + [candidate]]:
                names = names if name == names[-1] else [*names, name]
            return Change(estimator.model_id, self._switch(names), scores)

    def roll_back(self) -> Change:
        """Undo the latest promotion. Earlier models that no longer load are passed over."""
        with self._changing():
            names = self.promoted().models
            while names := names[:-1]:
                if estimator := self._working(self.path(names[-1])):
                    return Change(estimator.model_id, self._switch(names), [])
        raise InputError(f"{self.folder} has no earlier model to go back to. See `yawline model list`.")

    def _working(self, folder: Path) -> Estimator | None:
        try:
            return open_model(folder)
        except InputError as error:
            log.warning("%s", error)
            return None

    def _keep(self, folder: Path) -> str:
        """Copy a model here under its id, so that nothing done to the original can change what serves."""
        card = read_card(folder)
        if card.model_id == read_card(SHIPPED).model_id:
            return SHIPPED_NAME
        kept = self.path(card.model_id)
        if kept.resolve() != folder.resolve():
            with tempfile.TemporaryDirectory(prefix=".", dir=self.folder) as partial:
                (copy := Path(partial) / kept.name).mkdir()
                for name in (*card.sha256, CARD_FILE):
                    shutil.copyfile(folder / name, copy / name)
                shutil.rmtree(kept, ignore_errors=True)
                copy.rename(kept)
        return card.model_id

    def _switch(self, names: list[str]) -> bool:
        """Wait for a running service's answer, and take the change back if it refuses."""
        before, serving = self.promoted(), self.serving()
        revision = max(before.revision, serving.revision if serving else 0) + 1
        deadline_s = time.monotonic() + PATIENCE_S
        self._write("promoted.json", Promoted(revision=revision, models=names))
        while (serving := self.serving()) and serving.revision != revision:
            if time.monotonic() > deadline_s:
                raise InputError("The change is recorded, but the service has not answered. Look at its log.")
            time.sleep(POLL_S)
        if serving and serving.problem:
            self._write("promoted.json", Promoted(revision=revision, models=before.models))
            raise InputError(f"The service refused the model, and keeps its old one: {serving.problem}")
        return serving is not None

    @contextmanager
    def _changing(self) -> Iterator[None]:
        try:
            self.folder.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            with FileLock(self.folder / "change.lock", timeout=0):
                yield
        except Timeout as error:
            raise InputError(f"Another change of model is under way in {self.folder}. Wait for it.") from error
        except OSError as error:
            raise self._unwritable(error) from error

    def _unwritable(self, error: OSError) -> InputError:
        return InputError(f"{self.folder} cannot be written: {error.strerror}. Check --data, and who owns it.")

    def _read(self, name: str, kind: type[File]) -> File:
        path = self.folder / name
        with suppress(FileNotFoundError):
            try:
                content = path.read_bytes()
                if (version := _File.model_validate_json(content).version) > FORMAT_VERSION:
                    raise InputError(f"{path} has format {version}, from a later yawline. Upgrade.")
                return kind.model_validate_json(content)
            except (ValidationError, PermissionError, NotADirectoryError) as error:
                raise InputError(f"{path} is damaged or unreadable. Remove it, and promote the model again.") from error
        return kind()

    def _write(self, name: str, content: _File) -> None:
        with whole_file(self.folder / name) as partial:
            partial.write_text(content.model_dump_json(indent=2), encoding="utf-8")
