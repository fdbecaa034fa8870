"""A model is a folder: `card.json`, which describes it, and the files that the card vouches for.

Both ONNX files take `imagelets`, uint8[N, 40, 40], and give `outputs`, float32[N, views, 47]: 45 logits over the
shoulder angle's bins, then the (x, y) of a vector out of the chest whose length is the log-odds of front over back.
A network with the square's symmetry built in has 8 views, one for each transform of its input. Any other has 1.
"""

import hashlib
import json
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from yawline._internal import frames
from yawline._internal.arrays import Floats
from yawline.angles import GUESS_SIGMA_DEG
from yawline.errors import InputError

FORMAT_VERSION = 1
SHIPPED = Path(__file__).with_name("shipped")
CARD_FILE, INT8_FILE, FLOAT_FILE, WEIGHTS_FILE = "card.json", "int8.onnx", "float.onnx", "weights.npz"


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Geometry(_Part):
    """What an imagelet is. The defaults are what bridges send."""

    size_px: int = frames.IMAGELET_PX
    cell_m: float = frames.IMAGELET_CELL_M
    step_m: float = frames.IMAGELET_STEP_M
    top_level: int = frames.IMAGELET_TOP_LEVEL


class Calibration(_Part):
    """From the network's two signs of doubt to a standard error."""

    floor_deg: float = 1.0
    spread_gain: float = 1.0
    disagreement_gain: float = 0.0
    label_noise_deg: float = 0.0
    """The part of the spread that a network learnt from noisy labels. It says nothing of its own error."""

    def sigma_deg(self, spread_deg: Floats, disagreement_deg: Floats) -> Floats:
        spread_deg = np.sqrt(np.maximum(spread_deg**2 - self.label_noise_deg**2, 0))
        doubt_deg = np.hypot(self.spread_gain * spread_deg, self.disagreement_gain * disagreement_deg)
        return np.asarray(np.minimum(np.hypot(self.floor_deg, doubt_deg), GUESS_SIGMA_DEG))


class Card(_Part):
    version: int = FORMAT_VERSION
    name: str = Field(pattern=r"^[A-Za-z0-9_.-]{1,64}$")
    network: str
    standardise: bool = False
    disc: bool = False
    views: Literal[1, 8]
    parameters: int
    geometry: Geometry = Geometry()
    calibration: Calibration = Calibration()
    data: dict[str, Any] = {}
    recipe: dict[str, Any] = {}
    figures: dict[str, float] = {}
    sha256: dict[Annotated[str, Field(pattern=r"^\w[\w.-]*$")], Annotated[str, Field(pattern="^[0-9a-f]{64}$")]] = {}

    @property
    def model_id(self) -> str:
        return f"{self.name}-{self.sha256.get(INT8_FILE, '')[:8]}"


def model_folder(model: Path | str | None) -> Path:
    """The folder of a model, given as itself or as a file in it. None, or "shipped", is the shipped model."""
    if model is None or (str(model) == SHIPPED.name and not Path(model).exists()):
        return SHIPPED
    path = Path(model)
    return path.parent if path.is_file() and path.name in (CARD_FILE, INT8_FILE, FLOAT_FILE) else path


def read_card(folder: Path) -> Card:
    path = folder / CARD_FILE
    try:
        table = json.loads(path.read_bytes())
        if isinstance(table, dict) and isinstance(table.get("version"), int) and table["version"] > FORMAT_VERSION:
            raise InputError(f"{folder} is a model of format {table['version']}, from a later yawline. Upgrade.")
        card = Card.model_validate(table)
    except OSError as error:
        raise InputError(
            f"{folder} is not a model: it has no {CARD_FILE}. Give a folder that `yawline train` wrote."
        ) from error
    except (ValidationError, json.JSONDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path} is corrupt: it is not a model card. Copy the model again.") from error
    if card.geometry != Geometry():
        raise InputError(
            f"{folder} was made for another imagelet geometry ({card.geometry}) than the bridges' ({Geometry()}). "
            "Train it again."
        )
    return card


def read_checked(folder: Path, card: Card, name: str) -> bytes:
    """One of a model's files, if it is the one that the card describes."""
    try:
        content = (folder / name).read_bytes()
    except OSError as error:
        raise InputError(f"{folder / name} cannot be read: {error.strerror}. Copy the whole model folder.") from error
    if hashlib.sha256(content).hexdigest() != card.sha256.get(name):
        raise InputError(f"{folder / name} is corrupt: it does not match its card's checksum. Copy the model again.")
    return content
