"""Two bridges and a service, as processes, while things are killed, cut and frozen at seeded times."""

import contextlib
import random
import time

import numpy as np

from support.carousel import FPS, IMAGELETS, Carousel, imagelet_of, person_of
from support.processes import Forked
from support.relay import Relay
from support.scripted_bridge import ACCEPTED, ScriptedBridge
from support.services import ServiceProcess, stored_rows, wait_for
from yawline import angles, read_tracks
from yawline_models import Estimator
from yawline_service.store import audit
from yawline_service.store.history import History

FAULTS = ("kill the service", "kill a bridge", "cut a link", "freeze a link")
MOST_FRAMES = 600 * FPS
FAULTS_A_RUN = 2


class QuickService(ServiceProcess):
    """It is back soon after a kill, so that short outages are tried as well as long ones."""

    def _launch(self, arguments):
        return Forked(arguments, self.log)


def run_with_faults(folder, seed):
    """Gives the faults, and how many frames were accepted. Fails unless each is in the export exactly once."""
    dice = random.Random(seed)
    faults = [FAULTS[seed % len(FAULTS)], *dice.choices(FAULTS, k=FAULTS_A_RUN - 1)]
    with contextlib.ExitStack() as stack:
        service = stack.enter_context(QuickService(folder, "--full-effort"))  # or a busy machine would skip angles
        start_s = time.time()
        relays = [stack.enter_context(Relay(service.ingest)) for _ in range(2)]
        carousels = Carousel("a", range(3), start_s), Carousel("b", range(2, 5), start_s)
        bridges = [
            stack.enter_context(ScriptedBridge(carousel, MOST_FRAMES, relay.address, folder / f"spool-{carousel.name}"))
            for carousel, relay in zip(carousels, relays, strict=True)
        ]
        wait_for(lambda: all(any(bridge.journal) for bridge in bridges))
        for fault in faults:
            time.sleep(dice.uniform(0.3, 4.0))
            side, outage_s = dice.randrange(2), dice.choice([0.0, dice.uniform(0, 1.5), dice.uniform(1.5, 4)])
            begin, end = {
                "kill the service": (service.kill, service.start),
                "kill a bridge": (bridges[side].kill, bridges[side].start),
                "cut a link": (relays[side].cut, relays[side].restore),
                "freeze a link": (relays[side].freeze, relays[side].restore),
            }[fault]
            begin()
            time.sleep(outage_s)
            end()
        last_frame = round((time.time() - start_s + dice.uniform(0.5, 2.5)) * FPS)
        for bridge in bridges:
            bridge.stop_after(last_frame)
        for bridge in bridges:
            bridge.finish()
        (folder / "export.csv").write_bytes(service.request("GET", "/v1/export").content)

    assert not list(audit.faults(History(service.data)))
    samples = read_tracks(folder / "export.csv").to_records()
    rows = stored_rows(service.data)
    assert all(np.array_equal(samples[name], rows[name]) for name in ("frame", "track_id"))
    assert np.abs(angles.difference(samples["theta_deg"], rows["theta_deg"])).max() < 0.001
    check_exactly_once(rows, [(bridge.carousel, np.array(bridge.journal)) for bridge in bridges])
    return faults, sum(list(bridge.journal).count(ACCEPTED) for bridge in bridges)


def check_exactly_once(samples, journals):
    """A row counts only if it does not fill in a gap, and its angle is that of its own frame's imagelet."""
    people = person_of(samples)
    numbers = np.round((samples["time_s"] - journals[0][0].start_s) * FPS).astype(int)
    keys = list(zip(numbers.tolist(), people.tolist(), strict=True))
    assert len(set(keys)) == len(keys), "somebody is stored twice in one frame"
    pairs = set(zip(samples["track_id"].tolist(), people.tolist(), strict=True))
    assert len(pairs) == len(set(samples["track_id"].tolist())), "one id was given to two people"

    expected, shown = Estimator().estimate(IMAGELETS), imagelet_of(people, numbers)
    true = ~samples["filled"] & (np.abs(angles.difference(samples["theta_deg"], expected.theta_deg[shown])) < 0.1)
    measured = {key for key, is_true in zip(keys, true, strict=True) if is_true}
    accepted, offered = (
        {
            (number, person)
            for carousel, journal in journals
            for number in np.flatnonzero(journal >= least).tolist()
            for person in carousel.present(number)[0].tolist()
        }
        for least in (ACCEPTED, 1)
    )
    assert accepted, "nothing was sent"
    assert not accepted - measured, f"lost (frame, person): {sorted(accepted - measured)[:40]}"
    assert not measured - offered, f"never sent (frame, person): {sorted(measured - offered)[:40]}"
