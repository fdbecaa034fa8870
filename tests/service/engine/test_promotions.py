import itertools
import re
import shutil
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from typer.testing import CliRunner

from support.carousel import FPS, IMAGELETS, Carousel, imagelet_of, person_of
from support.harvests import examples_of, model_copy, resealed, simulated_set, write_harvest
from support.services import PATIENCE_S, ServiceProcess, messages, service_here, stored, wait_for
from yawline import angles
from yawline.errors import InputError
from yawline_bridge.delivery.uplink import Uplink
from yawline_cli.commands.model import command
from yawline_models import Estimator
from yawline_models.card import CARD_FILE, INT8_FILE, SHIPPED, WEIGHTS_FILE, Geometry, read_card
from yawline_models.registry import Registry
from yawline_service.engine.promotions import Promotions
from yawline_service.store.history import History

ADMIN = "an-admin-token-of-good-length"
PEOPLE = 20


@pytest.fixture(scope="module")
def harvest(tmp_path_factory):
    examples = examples_of(simulated_set(tmp_path_factory.getbasetemp()))
    return write_harvest(tmp_path_factory.mktemp("harvest"), examples)


def model_id(folder):
    return read_card(folder).model_id


def test_promoting_under_load_loses_no_frame_and_samples_name_their_model(cli, harvest, tmp_path):
    """Frames come at 30 Hz, or as fast as a busy machine stores them, from before the command until after it."""
    poor, good = model_copy(tmp_path / "poor", contrary=True), model_copy(tmp_path / "good")
    carousel, sent = Carousel(people=range(PEOPLE), start_s=time.time()), itertools.count()
    with (
        ServiceProcess(tmp_path, "--model", poor) as running,
        running.stream() as socket,
        Uplink(running.ingest, carousel.name, spool_dir=None, replay_of=[carousel.name]) as uplink,
        ThreadPoolExecutor(1) as operator,
    ):

        def send(frames):
            for _ in range(frames):
                wait_for(lambda: uplink.unacknowledged < 10 * FPS)
                uplink.send(carousel.frame(next(sent)))
                time.sleep(1 / FPS)

        feed = (message["frame"] for message in messages(socket) if message["type"] == "frame")
        uplink.announce(carousel.info)
        send(FPS)
        seen = list(itertools.islice(feed, FPS // 2))
        promotion = operator.submit(cli, "model", "promote", good, "--harvest", harvest, "--data", running.data)
        while not promotion.done():
            send(1)
        assert f"{model_id(good)} now serves" in promotion.result().stdout
        assert running.get("/v1/model")["model_id"] == model_id(good)
        send(FPS)
        assert uplink.finish(PATIENCE_S)
        frames = next(sent)
        assert [*seen, *itertools.islice(feed, frames - len(seen))] == list(range(frames))
        samples = stored(running.data)

    numbers = np.round((samples["time_s"] - carousel.start_s) * FPS).astype(int)
    assert np.bincount(numbers).tolist() == [PEOPLE] * frames
    by_poor, by_good = (
        np.abs(angles.difference(samples["theta_deg"], found[imagelet_of(person_of(samples), numbers)])) < 0.1
        for found in (Estimator(model).estimate(IMAGELETS).theta_deg for model in (poor, good))
    )
    assert (by_poor | by_good).all(), "a row was filled in, not measured"
    changed_s, history = samples["time_s"][~by_poor].min() - 0.5 / FPS, History(running.data)
    assert by_good[samples["time_s"] > changed_s].all()
    assert history.provenance(None, changed_s)["model"] == model_id(poor)
    assert history.provenance(changed_s, None)["model"] == model_id(good)

    def model_command(*arguments):
        return CliRunner().invoke(command, [*map(str, arguments), "--data", str(running.data)]).output

    assert f"*  {model_id(good)}" in model_command("list")
    assert re.search(rf"{model_id(poor)} +\S+° +\+\d\d", model_command("compare", model_id(poor), "--harvest", harvest))
    assert f"{model_id(poor)} will serve" in model_command("rollback")


def cut_short(folder, name):
    (folder / name).write_bytes((folder / name).read_bytes()[:100])
    return folder


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda folder: cut_short(model_copy(folder), INT8_FILE), "corrupt"),
        (lambda folder: cut_short(model_copy(folder), WEIGHTS_FILE), "corrupt"),
        (lambda folder: cut_short(model_copy(folder), CARD_FILE), "corrupt"),
        (lambda folder: resealed(cut_short(model_copy(folder), INT8_FILE)), "does not run"),
        (lambda folder: resealed(model_copy(folder), name="../away"), "corrupt"),
        (lambda folder: model_copy(folder, geometry=Geometry(cell_m=0.02)), "another imagelet geometry"),
        (lambda folder: model_copy(folder, contrary=True), "worse than shipped.* 30 held-out tracks"),
    ],
)
def test_an_unfit_model_is_refused(harvest, tmp_path, make, message):
    registry = Registry(tmp_path / "data")
    with pytest.raises(InputError, match=message):
        registry.promote(make(tmp_path / "candidate"), harvest)
    assert list(registry.models()) == [registry.current()] == [SHIPPED]


def test_a_promotion_outlasts_its_original_and_a_damaged_one_gives_way(harvest, tmp_path, caplog):
    registry = Registry(tmp_path)
    with pytest.raises(InputError, match="--harvest"):
        registry.promote(model_copy(tmp_path / "unchecked"))
    first, second = (registry.promote(model_copy(tmp_path / name), harvest).model_id for name in ("first", "second"))
    shutil.rmtree(tmp_path / "second")
    assert Promotions(tmp_path, Estimator).first_estimator().model_id == second
    cut_short(registry.path(second), INT8_FILE)
    assert Promotions(tmp_path, Estimator).first_estimator().model_id == first
    assert "corrupt" in caplog.text
    assert [registry.roll_back().model_id for _ in range(2)] == [first, model_id(SHIPPED)]
    with pytest.raises(InputError, match="no earlier model"):
        registry.roll_back()


def test_a_promotion_takes_effect_after_the_record_of_earlier_ones_was_removed(tmp_path):
    promotions, registry = Promotions(tmp_path, Estimator), Registry(tmp_path)
    estimator = promotions.first_estimator()
    with service_here(tmp_path, estimator) as running, promotions.followed_by(running.service.inference):
        for name in ("first", "second"):
            change = registry.promote(model_copy(tmp_path / name), compared=False)
            assert running.service.inference.estimator.model_id == change.model_id
            (registry.folder / "promoted.json").unlink()


def test_the_routes_need_the_admin_and_keep_the_old_model_on_any_refusal(harvest, tmp_path):
    def build(folder):
        if read_card(folder).name == "too-large":
            raise MemoryError("out of device memory")
        return Estimator(folder)

    good, large = (model_id(model_copy(tmp_path / "models" / name)) for name in ("good", "too-large"))
    poor = model_id(model_copy(tmp_path / "models/poor", contrary=True))
    promotions = Promotions(tmp_path, build, harvest=harvest)
    with (
        service_here(tmp_path, promotions.first_estimator(), admin_token=ADMIN) as running,
        promotions.followed_by(running.service.inference),
    ):

        def promote(name, token=ADMIN):
            return running.request("POST", "/v1/model/promote", json={"model_id": name}, token=token)

        assert promote(good, token="").status_code == running.request("POST", "/v1/model/rollback").status_code == 403
        assert promote(good).json()["live"]
        for name, message in ((poor, "worse"), (large, "out of device memory"), (str(SHIPPED), "no id")):
            assert message in promote(name).json()["detail"]
            assert [model["model_id"] for model in running.get("/v1/models")["models"] if model["serving"]] == [good]
        assert running.request("POST", "/v1/model/rollback", token=ADMIN).json()["model_id"] == model_id(SHIPPED)
        assert running.get("/v1/model")["model_id"] == model_id(SHIPPED)
