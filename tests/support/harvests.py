"""A harvest of simulated people, and models made from the shipped one without training."""

import hashlib
import shutil
from functools import cache

import numpy as np
import onnx

from yawline_models.card import CARD_FILE, FLOAT_FILE, INT8_FILE, SHIPPED, read_card
from yawline_models.harvest.shards import EXAMPLE_DTYPE, encode_shard
from yawline_models.training.datasets import read_simulated
from yawline_sim.trainingset import write_training_set

PEOPLE = 900


@cache
def simulated_set(root):
    """The folder of a training set with exact angles, written once."""
    write_training_set(root / "simulated-set", PEOPLE, 7_000_000, lambda count: None)
    return root / "simulated-set"


def write_harvest(folder, examples):
    name, content = encode_shard(examples)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / name).write_bytes(content)
    return folder


def examples_of(simulated_folder):
    """Three imagelets a track, with labels that are 18° off."""
    people = read_simulated(simulated_folder)
    examples = np.zeros(len(people), EXAMPLE_DTYPE)
    examples["track"], examples["age_s"] = np.divmod(np.arange(len(people)), 3)
    examples["imagelets"], examples["estimate_deg"] = people.imagelets, people.facing_deg
    examples["reference_deg"] = people.facing_deg
    examples["facing_deg"] = people.facing_deg + np.random.default_rng(0).normal(0, 18, len(people))
    return examples


def model_copy(folder, *, contrary=False, **card_changes):
    """The shipped model under the folder's name. A `contrary` one gives the opposite of each output."""
    shutil.copytree(SHIPPED, folder)
    for name in (INT8_FILE, FLOAT_FILE) if contrary else ():
        model = onnx.load(folder / name)
        next(node for node in model.graph.node if node.output == ["outputs"]).output[0] = "right"
        model.graph.node.append(onnx.helper.make_node("Neg", ["right"], ["outputs"]))
        onnx.save(model, folder / name)
    return resealed(folder, name=folder.name, **card_changes)


def resealed(folder, **card_changes):
    card = read_card(folder)
    sums = {name: hashlib.sha256((folder / name).read_bytes()).hexdigest() for name in card.sha256}
    (folder / CARD_FILE).write_text(card.model_copy(update={"sha256": sums, **card_changes}).model_dump_json())
    return folder
