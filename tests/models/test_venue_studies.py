import io
import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from support.harvests import examples_of, simulated_set, write_harvest
from yawline import angles
from yawline._internal.frames import SensorFrame
from yawline.errors import InputError
from yawline_cli.main import build_app
from yawline_models.harvest.labels import Labeller
from yawline_models.harvest.shards import PATTERN
from yawline_models.training.venue_sets import open_venue


@pytest.fixture(scope="module")
def examples(tmp_path_factory):
    return examples_of(simulated_set(tmp_path_factory.getbasetemp()))


def study(*arguments):
    """In this process, as PyTorch takes seconds to load."""
    return CliRunner().invoke(build_app(), ["study", *map(str, arguments)], catch_exceptions=False).output


def test_the_reference_keeps_the_sway_and_loses_the_noise():
    labeller, rng, one = Labeller(), np.random.default_rng(0), np.ones(1)
    for frame, time_s in enumerate(np.arange(600) / 30):
        heads = (one.astype(int), np.array([[0, time_s, 1.7]]), one, one > 0, np.zeros((1, 40, 40), np.uint8))
        labeller.push(SensorFrame("a", 1, frame, time_s, *heads), 8 * np.sin(5 * time_s) + rng.normal(0, 6, 1))
    [found] = labeller.flush()
    errors_deg = {
        name: np.std(found[name] - 8 * np.sin(5 * found["age_s"])) for name in ("estimate_deg", "reference_deg")
    }
    assert errors_deg["reference_deg"] < 3 < 4.5 < errors_deg["estimate_deg"]


def test_the_test_set_is_turned_with_its_reference_and_no_track_is_in_two_sets(examples, tmp_path):
    marked = examples.copy()
    marked["imagelets"][marked["track"] % 10 == 0] = 255
    venue = open_venue(write_harvest(tmp_path, marked))
    test, walking_deg = venue.test_set(1000)
    assert len(test) == 90
    assert 14 < angles.spread(test.facing_deg - walking_deg) < 22  # the labels are 18° off
    first, second = (venue.training_set(300, member, [0]).training for member in (0, 1))
    assert not set(first.facing_deg) & set(second.facing_deg)
    assert (venue.training_set(venue.training_imagelets, 0, [0]).training.imagelets.min(axis=(1, 2)) < 255).all()


def test_an_older_harvest_gets_a_reference_from_its_estimates_and_a_warning(examples, tmp_path, caplog):
    steady = examples.copy()
    steady["age_s"] /= 2
    steady["facing_deg"], steady["estimate_deg"] = 30, 30 + np.random.default_rng(0).normal(0, 6, len(steady))
    [path] = write_harvest(tmp_path, steady).glob(PATTERN)
    with np.load(io.BytesIO(path.read_bytes())) as archive:
        np.savez(path, **{name: archive[name] for name in archive if name != "reference_deg"})
    test, walking_deg = open_venue(tmp_path).test_set(1000)
    assert 2.5 < angles.spread(test.facing_deg - walking_deg) < 5
    assert "earlier yawline" in caplog.text


def test_both_studies_run_on_a_harvest(examples, tmp_path):
    options = ["--harvest", write_harvest(tmp_path / "harvest", examples), "--network", "strided", "--out", tmp_path]
    assert "overlap" in study("size", "--networks", 2, "--epochs", 1, *options)
    table = pd.read_csv(tmp_path / "venue-size.csv")
    assert (list(table.imagelets), list(table.networks)) == ([364, 729], [2, 2])
    assert json.loads((tmp_path / "venue-size.json").read_text())["study"]["test_imagelets"] == 90
    study("samples", "--epochs", 12, *options)
    errors_deg = pd.read_csv(tmp_path / "venue-samples.csv", index_col="samples").uniform_armse_deg
    assert errors_deg[32] < errors_deg[1] < angles.GUESS_SIGMA_DEG
    with pytest.raises(InputError, match="has 729 imagelets to train on, not 5000"):
        study("size", "--imagelets", 5000, *options)
    with pytest.raises(InputError, match="Study size or samples"):
        study("noise", *options)
