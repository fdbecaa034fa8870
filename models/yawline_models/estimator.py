"""Shoulder orientation from imagelets."""

from pathlib import Path
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from yawline import angles
from yawline.arrays import Floats, Pixels
from yawline.errors import InputError
from yawline.frames import IMAGELET_PX
from yawline_models.averaging import Average, average
from yawline_models.card import model_folder, read_card
from yawline_models.estimates import Estimates
from yawline_models.runtime import Device, Runtime
from yawline_models.symmetry import SQUARE, Sampling, Transforms, random_transforms, transform, uniform_transforms

MOST_SAMPLES = 256
MOST_PASSES_A_CALL = 2048  # bounds memory; far more than a frame of any venue


class Estimator:
    """A network, averaged over `samples` transforms of O(2): by default the 8 symmetries of the square.

    `model` is a folder that `yawline train` wrote; without it the shipped model is used. That one has the square's
    symmetries built in, so a pass gives 8 samples at once, and `samples` is rounded up to a multiple of 8.
    """

    def __init__(
        self,
        model: Path | str | None = None,
        device: Device = "auto",
        samples: int | None = None,
        sampling: Sampling = "uniform",
        threads: int = 1,
    ) -> None:
        samples = len(SQUARE.sign) if samples is None else samples
        if not 1 <= samples <= MOST_SAMPLES:
            raise InputError(f"samples is {samples}. Give a number of O(2) samples from 1 to {MOST_SAMPLES}.")
        for name, value, choices in (("device", device, get_args(Device)), ("sampling", sampling, get_args(Sampling))):
            if value not in choices:
                raise InputError(f"{name} is {value!r}. Give one of: {', '.join(choices)}.")
        folder = model_folder(model)
        self.card = read_card(folder)
        self._runtime = Runtime(folder, self.card, device, threads)
        self._passes = -(-samples // self.card.views)
        self._rng = np.random.default_rng(0) if sampling == "random" else None
        self.estimate(np.zeros((1, IMAGELET_PX, IMAGELET_PX), dtype=np.uint8))

    @property
    def provider(self) -> str:
        """The ONNX Runtime provider that is really in use."""
        return self._runtime.provider

    @property
    def model_id(self) -> str:
        return self.card.model_id

    def estimate(self, imagelets: ArrayLike) -> Estimates:
        """Orientation for uint8[N, 40, 40] imagelets, as docs/coordinates.md describes them."""
        found = self._average(_checked(imagelets))
        theta_deg = _wrapped(found.theta_deg, 180)
        sigma_deg = self.card.calibration.sigma_deg(found.spread_deg, found.disagreement_deg)
        return Estimates(
            theta_deg=theta_deg,
            theta_sigma_deg=sigma_deg.astype(np.float32),
            facing_deg=_wrapped(found.theta_deg + 180 * (found.front_log_odds < 0), 360),
            facing_probability=(1 / (1 + np.exp(-np.abs(found.front_log_odds)))).astype(np.float32),
        )

    def _average(self, imagelets: Pixels) -> Average:
        if not len(imagelets):
            return Average(*np.zeros((4, 0)))
        each_call = MOST_PASSES_A_CALL // self._passes
        parts = [self._average_once(imagelets[at : at + each_call]) for at in range(0, len(imagelets), each_call)]
        return Average(*np.concatenate(parts, axis=1))

    def _average_once(self, imagelets: Pixels) -> Average:
        count, passes = len(imagelets), self._transforms()
        if self._passes > 1 or self._rng is not None:
            turn_deg, sign = np.tile(passes.turn_deg, count), np.tile(passes.sign, count)
            imagelets = transform(np.repeat(imagelets, self._passes, axis=0), turn_deg, sign)
        outputs = self._runtime.run(imagelets)
        transforms = passes.then(SQUARE) if self.card.views > 1 else passes
        return average(outputs.reshape(count, len(transforms.sign), -1), transforms)

    def _transforms(self) -> Transforms:
        if self._rng is not None:
            return random_transforms(self._passes, self._rng)
        if self.card.views > 1:
            return uniform_transforms(self._passes, 90, mirrors=False)
        return uniform_transforms(self._passes)


def _wrapped(angle_deg: Floats, period_deg: float) -> Floats:
    """As float32, whose rounding may land on the open end of the range."""
    single = angles.wrap(angle_deg, period_deg).astype(np.float32)
    return np.where(single >= period_deg / 2, -single, single)


def _checked(imagelets: ArrayLike) -> Pixels:
    array = np.asarray(imagelets)
    if array.shape == (0,):
        return np.zeros((0, IMAGELET_PX, IMAGELET_PX), dtype=np.uint8)
    if array.shape[1:] != (IMAGELET_PX, IMAGELET_PX):
        raise InputError(f"imagelets has the shape {array.shape}. Give uint8[N, {IMAGELET_PX}, {IMAGELET_PX}].")
    if array.dtype != np.uint8 and (array.dtype.kind not in "iu" or (array != array.astype(np.uint8)).any()):
        raise InputError(f"imagelets holds {array.dtype} values. Give whole grey levels from 0 to 255, as uint8.")
    return np.ascontiguousarray(array, dtype=np.uint8)
