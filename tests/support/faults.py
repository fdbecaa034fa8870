"""Two bridges and a service, as processes, with a fault every few seconds, drawn from a seed."""

import contextlib
import math
import random
import resource
import shutil
import time
from collections import Counter
from typing import NamedTuple

import numpy as np

from support import damage
from support.carousel import FPS, IMAGELETS, RADIUS_M, TURN_RAD_S, Carousel, imagelet_of, person_of, spot_m
from support.processes import Forked, forks
from support.relay import Relay
from support.scripted_bridge import ACCEPTED, ScriptedBridge
from support.services import ServiceProcess, stored_rows, wait_for
from support.stores import opened
from yawline import angles, read_tracks
from yawline_models import Estimator
from yawline_service.store.repair import repair
from yawline_service.store.rows import joined

WEIGHTS = {  # starting a service is what costs most, so each stop for damage harms several files in turn
    "kill the service": 1.2,
    "kill a bridge": 4,
    "cut a link": 4,
    "freeze a link": 4,
    "fill the disk": 3,
    "damage files": 1.5,
    "step the clock": 1,
}
FAULTS = tuple(WEIGHTS)
MOST_FRAMES = 1800 * FPS
EVERY, MOST_WAITING = 3, 80
"""The cameras give ten frames a second, and rest once eight seconds of them wait."""
SAMPLES = 2
"""O(2) samples for each angle: few, since the angles only have to tell the frames apart."""


class Outcome(NamedTuple):
    faults: list[str]
    frames: int
    destroyed_rows: int
    """They were in files that were damaged, and each was reported as lost."""


class QuickService(ServiceProcess):
    """It is back soon after a kill, so that short outages are tried as well as long ones. It has a clock of its own."""

    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self.clock_ahead_s = forks().RawValue("d")

    def _launch(self, arguments):
        return Forked(arguments, self.log, self.clock_ahead_s)


class Run:
    def __init__(self, folder, dice, stack):
        self.folder, self.dice, self.lost = folder, dice, []
        # Without --full-effort, a busy machine would skip angles.
        self.service = stack.enter_context(QuickService(folder, "--full-effort", "--samples", SAMPLES, "--threads", 1))
        self.start_s = time.time()
        self.ahead_frames = forks().RawArray("q", MOST_FRAMES)
        """For each frame, how far the clock that stamps it has been set ahead."""
        self.relays = [stack.enter_context(Relay(self.service.ingest)) for _ in range(2)]
        carousels = Carousel("a", range(2), self.start_s), Carousel("b", range(1, 3), self.start_s)
        camera = self.ahead_frames, EVERY, MOST_WAITING
        self.bridges = [
            stack.enter_context(
                ScriptedBridge(carousel, MOST_FRAMES, relay.address, folder / f"spool-{carousel.name}", *camera)
            )
            for carousel, relay in zip(carousels, self.relays, strict=True)
        ]
        wait_for(lambda: all(any(bridge.journal) for bridge in self.bridges))

    @property
    def frame_now(self):
        return round((time.time() - self.start_s) * FPS)

    def note(self, *words):
        with (self.folder / "faults.log").open("a") as log:
            print(*words, file=log)

    def inflict(self, fault):
        """Gives the names of the faults that it came to."""
        if fault == "damage files":
            self.service.stop() if self.dice.random() < 0.4 else self.service.kill()
            done = [self.damage_a_file(last=not left) for left in reversed(range(self.dice.randrange(3, 9)))]
            self.service.start()
            return done
        if fault == "step the clock":
            return [self.step_the_clock()]
        side = self.dice.randrange(2)
        begin, end = {
            "kill the service": (self.service.kill, self.service.start),
            "kill a bridge": (self.bridges[side].kill, self.bridges[side].start),
            "cut a link": (self.relays[side].cut, self.relays[side].restore),
            "freeze a link": (self.relays[side].freeze, self.relays[side].restore),
            "fill the disk": (lambda: self.limit_files(self.dice.choice([0, 20_000])), self.limit_files),
        }[fault]
        begin()
        outage_s = self.dice.uniform(*self.dice.choices([(0, 0), (0, 1), (1.5, 4)], [3, 4, 1])[0])
        time.sleep(outage_s + 0.5 * (fault == "fill the disk"))  # long enough for a commit to fail
        end()
        return [fault]

    def limit_files(self, size_bytes=resource.RLIM_INFINITY):
        """The service's writes beyond this size fail, as on a full disk."""
        resource.prlimit(self.service.process.pid, resource.RLIMIT_FSIZE, (size_bytes, resource.RLIM_INFINITY))

    def damage_a_file(self, last):
        data, older, dice = self.service.data, self.folder / "older", self.dice
        if dice.random() < 0.3:  # a run is too short for the service to come to this by itself
            with opened(data) as (_, upkeep):
                upkeep.close_all_periods()
        before, names = stored_rows(data), damage.files_of(data)
        (name,), kind = (
            dice.choices(names, [1 if name.suffix == ".json" else 3 for name in names]),
            dice.choice(damage.HARMS),
        )
        held, content = damage.held_in(data, name), (data / name).read_bytes()
        if last:
            shutil.copytree(data, self.folder / "next older", ignore=shutil.ignore_patterns("damaged"))
        spooled = damage.unacknowledged(data) if name.name.startswith("store.sqlite") else ()
        damage.harm(data, name, kind, dice, older)
        self.note(f"{kind} {name}")
        if last:
            shutil.rmtree(older, ignore_errors=True)
            (self.folder / "next older").rename(older)

        lost = damage.check_losses(before, held, *damage.read(data), spooled)
        changed = not (data / name).exists() or (data / name).read_bytes() != content
        assert damage.findings(data) or not (len(lost) or (changed and name.suffix == ".parquet")), "check saw nothing"
        if name.suffix == ".parquet" or not last or dice.random() < 0.3:  # otherwise the service mends it as it starts
            repair(data)
            assert damage.findings(data) == []
            lost = damage.check_losses(before, held, *damage.read(data), spooled)
        self.lost.append(lost)
        return f"{kind} {'a Parquet file' if name.suffix == '.parquet' else name}"

    def step_the_clock(self):
        """The service's clock is set. Both bridges follow up to 3 s later, as real ones do."""
        ahead = np.frombuffer(self.ahead_frames, np.int64)
        for _ in range(100):  # until the circling of the people can tell the new clock from each earlier one
            step = EVERY * round(
                FPS
                / EVERY
                * self.dice.choice([-1, -1, 1])
                * self.dice.choice([2, 10, 40, 400, 3600])
                * self.dice.uniform(1, 1.5)
            )
            turns = (ahead[-1] + step - np.unique(ahead)) * TURN_RAD_S / FPS / math.tau
            if np.abs(turns - turns.round()).min() > 0.05:
                break
        self.wait_until_stored(self.frame_now - 4 * FPS)
        followed = self.frame_now + self.dice.randrange(FPS // 2, 3 * FPS)
        ahead[followed:] += step
        self.service.clock_ahead_s.value += step / FPS
        self.note(f"step {step} at {followed}")
        self.wait_until_stored(followed)
        return f"set the clock {'back' if step < 0 else 'forwards'}"

    def wait_until_stored(self, frame):
        wait_for(lambda: all(bridge.stored_until.value > frame for bridge in self.bridges), 300)

    def finish(self):
        last_frame = self.frame_now + self.dice.randrange(FPS // 2, 2 * FPS)
        for bridge in self.bridges:
            bridge.stop_after(last_frame)
        for bridge in self.bridges:
            bridge.finish()
        (self.folder / "export.csv").write_bytes(self.service.request("GET", "/v1/export").content)


def run_with_faults(folder, seed, faults=2):
    """`faults` is a list, or how many to draw. Each accepted frame must be exported once, or reported as lost."""
    dice = random.Random(seed)
    with contextlib.ExitStack() as stack:
        run, done, planned = Run(folder, dice, stack), [], [] if isinstance(faults, int) else list(faults)
        while planned or (isinstance(faults, int) and len(done) < faults):
            fault = planned.pop(0) if planned else dice.choices(FAULTS, WEIGHTS.values())[0]
            time.sleep(dice.uniform(*dice.choices([(0.1, 0.6), (1, 4)], [7, 1])[0]))
            run.note(run.frame_now, fault)
            done += run.inflict(fault)
        run.finish()

    assert "Traceback" not in run.service.log.read_text().replace("--- Logging error ---\nTraceback", "")
    assert damage.findings(run.service.data) == []
    samples, rows, lost = (
        read_tracks(folder / "export.csv").to_records(),
        stored_rows(run.service.data),
        joined(run.lost),
    )
    assert all(np.array_equal(samples[name], rows[name]) for name in ("frame", "track_id"))
    assert np.abs(angles.difference(samples["theta_deg"], rows["theta_deg"])).max(initial=0) < 0.001
    journals = [(bridge.carousel, np.array(bridge.journal)) for bridge in run.bridges]
    check_exactly_once(rows, journals, lost, np.array(run.ahead_frames), Estimator(samples=SAMPLES))
    return Outcome(done, sum(int((journal == ACCEPTED).sum()) for _, journal in journals), len(lost))


def frame_numbers(samples, start_s, ahead_frames):
    """Which of a carousel's frames each row shows. Where a time came twice, the person's place tells."""
    stamped, people = np.round((samples["time_s"] - start_s) * FPS).astype(int), person_of(samples)
    if ahead_frames is None:
        return stamped
    offsets = np.unique(ahead_frames)[:, None]
    numbers = stamped - offsets
    place_m = (np.column_stack([samples["x_m"], samples["y_m"]]) - spot_m(people)) @ [1, 1j]
    miss_m = np.abs(place_m - RADIUS_M * np.exp(1j * (people + TURN_RAD_S * numbers / FPS)))
    possible = (numbers >= 0) & (ahead_frames.take(numbers, mode="clip") == offsets) & (numbers < len(ahead_frames))
    return numbers[np.where(possible, miss_m, miss_m + 10).argmin(axis=0), np.arange(len(samples))]


def check_exactly_once(samples, journals, lost=None, ahead_frames=None, estimator=None):
    """A row counts only if it does not fill in a gap, and its angle is that of its own frame's imagelet.

    `lost` are rows that were stored, and then destroyed with their file.
    """
    surviving, samples = len(samples), joined([samples] if lost is None else [samples, lost])
    people, numbers = person_of(samples), frame_numbers(samples, journals[0][0].start_s, ahead_frames)
    keys = list(zip(numbers.tolist(), people.tolist(), strict=True))
    twice = sorted(key for key, count in Counter(keys[:surviving]).items() if count > 1)
    assert not twice, f"stored twice (frame, person): {twice[:40]}"
    pairs = set(zip(samples["track_id"].tolist(), people.tolist(), strict=True))
    assert len(pairs) == len(set(samples["track_id"].tolist())), "one id was given to two people"

    expected, shown = (estimator or Estimator()).estimate(IMAGELETS), imagelet_of(people, numbers)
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
