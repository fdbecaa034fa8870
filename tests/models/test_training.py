"""Training and the studies, at sizes that take seconds. benchmarks/self_training.py measures how well it all learns."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import torch
from typer.testing import CliRunner

from support.harvests import examples_of, simulated_set, write_harvest
from yawline import angles
from yawline.errors import InputError
from yawline_cli.main import build_app
from yawline_models import Estimator
from yawline_models.card import INT8_FILE, SHIPPED, read_card
from yawline_models.training import datasets, release, studies
from yawline_models.training.ellipses import draw_ellipses
from yawline_models.training.export import export_files, load_network, run_onnx, run_pytorch
from yawline_models.training.networks import NETWORKS
from yawline_models.training.orientation import rms_error_deg
from yawline_models.training.plan import TrainingPlan, train_network
from yawline_models.training.study_report import write_study

CPU = torch.device("cpu")
torch.set_num_threads(1)


def yawline(*arguments):
    """In this process, as PyTorch takes seconds to load."""
    done = CliRunner().invoke(build_app(), list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.output


def quietly(count):
    pass


@pytest.fixture(scope="module")
def people(tmp_path_factory):
    return simulated_set(tmp_path_factory.getbasetemp())


def test_an_ellipse_lies_along_its_label():
    imagelets, facing_deg = draw_ellipses(500, np.random.default_rng(0))
    y_px, x_px = np.mgrid[19.5:-20:-1, -19.5:20]
    weights = (imagelets > 50) * (np.hypot(x_px, y_px) < 19)
    axis_deg = np.degrees(np.angle((weights * (x_px + 1j * y_px) ** 2).sum((1, 2)))) / 2
    assert np.median(np.abs(angles.difference(axis_deg, facing_deg))) < 15  # 45 by chance
    assert angles.spread(facing_deg) > 60
    np.testing.assert_array_equal(draw_ellipses(500, np.random.default_rng(0))[0], imagelets)


def test_the_papers_network_and_recipe():
    network = NETWORKS["paper"]().eval()
    assert round(sum(weight.numel() for weight in network.parameters()), -5) == 1_300_000
    imagelets = draw_ellipses(4, np.random.default_rng(0))[0]
    exported = run_onnx(export_files(network, imagelets)[INT8_FILE], imagelets, 1)
    np.testing.assert_allclose(exported.spread_deg, run_pytorch(network, imagelets).spread_deg, rtol=0.05)
    recipe = TrainingPlan("paper", "paper").settled(gently=False)
    assert (recipe.batch, recipe.epochs) == (64, 25)
    assert len(studies.FULL["noise"].trials()) == 11 * 16


def test_training_from_noisy_labels_gives_a_model_that_beats_them(tmp_path):
    out = tmp_path / "my <model>"
    yawline("train", "--ellipses", 3000, "--label-noise", 25, "--network", "strided", "--epochs", 3, "--out", out)
    imagelets, facing_deg = draw_ellipses(500, np.random.default_rng(1))
    estimator = Estimator(out)
    found = estimator.estimate(imagelets)
    assert rms_error_deg(found.theta_deg, facing_deg) < 18
    assert 0.88 < np.mean(np.abs(angles.difference(found.theta_deg, facing_deg)) < 2 * found.theta_sigma_deg) < 0.995
    assert estimator.model_id.startswith("my-model-")
    curve = pd.read_csv(out / "learning-curve.csv")
    assert estimator.card.figures["best_epoch"] == curve.epoch[curve.validation_rmse_deg.idxmin()]
    assert not list(out.glob("checkpoint*"))

    network, _ = load_network(out)
    dimmer = run_pytorch(network, imagelets // 2 + 30)  # each imagelet is standardised
    assert np.median(np.abs(angles.difference(dimmer.theta_deg, found.theta_deg))) < 1
    with pytest.raises(InputError, match="already a model"):
        yawline("train", "--ellipses", 3000, "--out", out)


def test_an_interrupted_run_ends_as_an_unbroken_one_does(tmp_path):
    def interrupt(curve):
        raise KeyboardInterrupt

    data, plan = datasets.ellipses(256, 18, 0), TrainingPlan("strided", epochs=2)
    whole = train_network(data, plan, tmp_path / "whole", CPU, quietly)
    with pytest.raises(KeyboardInterrupt):
        train_network(data, plan, tmp_path / "broken", CPU, quietly, interrupt)
    epochs_run = []
    resumed = train_network(data, plan, tmp_path / "broken", CPU, quietly, lambda curve: epochs_run.append(len(curve)))
    assert epochs_run == [2]
    assert resumed.curve == whole.curve
    torch.testing.assert_close(resumed.network.state_dict(), whole.network.state_dict(), rtol=0, atol=0)
    assert train_network(data, replace(plan, seed=1), tmp_path / "broken", CPU, quietly).curve != whole.curve


def test_fine_tuning_on_walking_direction_keeps_angle_facing_and_sigma(tmp_path, people):
    harvest = write_harvest(tmp_path / "harvest", examples_of(people)[:600])
    yawline("train", harvest, "--from", "shipped", "--epochs", 2, "--calibrate-on", people, "--out", tmp_path / "hall")
    unseen = datasets.read_simulated(people)[600:]
    before, after = (Estimator(model).estimate(unseen.imagelets) for model in (None, tmp_path / "hall"))
    errors_deg = [np.abs(angles.difference(found.facing_deg, unseen.facing_deg, 360)) for found in (before, after)]
    assert np.median(errors_deg[1]) < np.median(errors_deg[0]) + 1
    assert np.mean(errors_deg[1] < 90) > np.mean(errors_deg[0] < 90) - 0.03
    assert np.mean(np.abs(angles.wrap(errors_deg[1])) < 2 * after.theta_sigma_deg) > 0.9
    assert np.median(after.theta_sigma_deg) < 1.5 * np.median(before.theta_sigma_deg)
    card = read_card(tmp_path / "hall")
    assert card.recipe["start"] == read_card(SHIPPED).model_id
    assert [card.data[name] for name in ("training", "validation", "tracks", "validation_tracks")] == [540, 60, 200, 20]


def test_a_corridors_axis_is_hidden_from_the_network(tmp_path, people):
    examples = examples_of(people)[:600]
    examples["facing_deg"] = 90
    data = datasets.harvested(write_harvest(tmp_path / "harvest", examples), 500, lambda: None, tmp_path)
    assert angles.spread(data.validation.facing_deg) > 40
    network = train_network(data, TrainingPlan("strided", epochs=1), tmp_path, CPU, quietly).network
    imagelets = data.training.imagelets[:8]
    with_corners = imagelets.copy()
    with_corners[:, :5, :5] = with_corners[:, -5:, -5:] = 255
    np.testing.assert_array_equal(run_pytorch(network, with_corners), run_pytorch(network, imagelets))


def test_a_resumed_run_leaves_out_what_was_harvested_since(tmp_path, people):
    examples = examples_of(people)
    for part in (examples[:600], examples[600:]):
        write_harvest(tmp_path / "harvest", part)
        assert len(datasets.harvested(tmp_path / "harvest", 500, lambda: None, tmp_path / "run").training) == 540


def test_bad_input_is_refused_before_anything_is_written(tmp_path, people):
    few_tracks = examples_of(people)
    few_tracks["track"], few_tracks["age_s"] = np.divmod(np.arange(len(few_tracks)), 100)
    refusals = {
        "Too little data.* 900 imagelets": [write_harvest(tmp_path / "small", examples_of(people))],
        "Too little data.* 9 tracks": [write_harvest(tmp_path / "few", few_tracks), "--from", "shipped"],
        "holds no harvest": [SHIPPED],
        "not a folder": [tmp_path / "absent"],
        "not a model": [tmp_path / "small", "--from", tmp_path / "small"],
        "either": [],
    }
    if not torch.cuda.is_available():
        refusals["no CUDA"] = ["--ellipses", 3000, "--device", "cuda"]
    for message, arguments in refusals.items():
        with pytest.raises(InputError, match=message):
            yawline("train", *arguments, "--out", tmp_path / "out")
        assert not (tmp_path / "out").exists()


def test_an_export_that_disagrees_is_no_model(tmp_path, monkeypatch):
    data = datasets.ellipses(128, 0, 0)
    trained = train_network(data, TrainingPlan("strided", epochs=1), tmp_path, CPU, quietly)
    monkeypatch.setattr(release, "export_files", lambda _, imagelets: export_files(NETWORKS["strided"](), imagelets))
    with pytest.raises(InputError, match="fails its check"):
        release.release(trained, data, tmp_path)
    assert [path.suffix for path in tmp_path.iterdir()] == [".pt"]


def test_a_study_goes_on_where_it_stopped(tmp_path):
    options = ["--imagelets", 256, "--epochs", 1, "--test-imagelets", 100, "--out", tmp_path]
    yawline("study", "size", "--networks", 1, *options)
    [first] = tmp_path.glob("trials/*/result.json")
    written_ns = first.stat().st_mtime_ns
    yawline("study", "size", "--networks", 2, *options)
    assert first.stat().st_mtime_ns == written_ns
    errors_deg = [json.loads(path.read_text())[0]["rmse_deg"] for path in tmp_path.glob("trials/*/result.json")]
    assert len(set(errors_deg)) == 2
    assert pd.read_csv(tmp_path / "size.csv").armse_deg.item() == pytest.approx(np.mean(errors_deg), abs=1e-3)
    assert (tmp_path / "size.pdf").read_bytes().startswith(b"%PDF")


def test_the_group_average_lowers_the_error(tmp_path):
    options = ["--imagelets", 3000, "--epochs", 2, "--test-imagelets", 200, "--out", tmp_path]
    yawline("study", "samples", "--network", "strided", *options)
    table = pd.read_csv(tmp_path / "samples.csv", index_col="samples")
    assert (table.loc[32] < table.uniform_armse_deg[1]).all()


def test_exponents_bias_and_spread_are_the_papers(tmp_path):
    rows = [(size, 18, 400 / size**0.5, sign * 10 / size) for size in (100, 400, 1600) for sign in (1, -1)]
    trials = pd.DataFrame(rows, columns=["imagelets", "label_noise_deg", "rmse_deg", "bias_deg"])
    trials = trials.assign(noisy_rmse_deg=20, spread_deg=[17, 19] * 3)
    for name in ("size", "noise"):
        write_study(studies.SMALL[name], trials, tmp_path)
    fits = json.loads((tmp_path / "size.json").read_text())["fits"]
    assert fits == pytest.approx({"armse_exponent": -0.5, "bias_exponent": -1})
    assert pd.read_csv(tmp_path / "noise.csv").spread_deg.item() == 18
