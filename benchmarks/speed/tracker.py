"""The tracker beside norfair, on the same detections: CPU time a frame, and IDF1.

This file is also run as a script in the peers' environment, to measure norfair.
"""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from itertools import islice, pairwise
from pathlib import Path

import numpy as np
from measuring import CORES, Row, pinned
from scipy.optimize import linear_sum_assignment

FPS, SECONDS, REPEATS = 30, 8, 3
CROWDS = {30: (6.0, 3.0), 200: (12.0, 6.0)}  # people in view, and their floor
NOISE_M, HEIGHT_NOISE_M, MISSED, FALSE, OCCLUSIONS_A_SECOND, OCCLUSION_FRAMES = 0.02, 0.03, 0.03, 0.01, 0.1, 8
PEER_SETTINGS = [(0.2, 10), (0.3, 10), (0.3, 18)]  # its distance threshold and its patience; the best IDF1 is kept
NOBODY = -1


def write_detections(path, people):
    """A simulated counterflow, with noise, single misses, occlusions, and false heads that have weak scores."""
    from yawline_sim.crowd import Crowd

    length_m, width_m = CROWDS[people]
    crowd = Crowd((length_m, width_m), people / length_m / width_m)
    people = len(next(crowd.moments(FPS)).person)  # with those who are out of view, where newcomers appear
    random, frames, hidden_until = np.random.default_rng(0), [], np.zeros(people)
    heights_m = random.normal(1.72, 0.09, 100 * people)
    for frame, moment in enumerate(islice(crowd.moments(FPS), FPS * SECONDS)):
        hidden_until[random.random(people) < OCCLUSIONS_A_SECOND / FPS] = frame + OCCLUSION_FRAMES
        heads_m = np.column_stack([moment.xy_m, heights_m[moment.person]])
        heads_m += random.normal(0, [NOISE_M, NOISE_M, HEIGHT_NOISE_M], heads_m.shape)
        true = np.column_stack([moment.person, heads_m, random.uniform(0.8, 1, people)])
        true = true[(np.abs(true[:, 1]) < length_m / 2) & (hidden_until <= frame) & (random.random(people) > MISSED)]
        low, high = (NOBODY, -length_m / 2, -width_m / 2, 1.0, 0.2), (NOBODY, length_m / 2, width_m / 2, 2.0, 0.6)
        frames.append(
            random.permutation(np.vstack([true, random.uniform(low, high, (random.poisson(FALSE * people), 5))]))
        )
    np.savez(path, rows=np.concatenate(frames).astype(np.float32), edges=np.cumsum([0, *map(len, frames)]))


def run_yawline(frames):
    from yawline_bridge.vision.tracker import Tracker

    inputs, tracker = [(rows[:, 1:4].copy(), rows[:, 4].copy()) for rows in frames], Tracker()
    start_s = time.process_time()
    results = [tracker.update(number / FPS, *heads) for number, heads in enumerate(inputs)]
    spent_s = time.process_time() - start_s
    return spent_s, [
        np.column_stack([rows[i, 0], ids])[sure] for rows, (i, ids, sure) in zip(frames, results, strict=True)
    ]


def run_norfair(frames, reach_m, life):
    """Its vectorised distance and its fast filter. Only `update` is timed, and not the making of its objects."""
    import norfair

    tracker = norfair.Tracker("euclidean", reach_m, hit_counter_max=life, initialization_delay=2)
    spent_s, pairs = 0.0, []
    for number, rows in enumerate(frames):
        detections = [norfair.Detection(row[None, 1:4].astype(float), data=(number, row[0])) for row in rows]
        start_s = time.process_time()
        objects = tracker.update(detections)
        spent_s += time.process_time() - start_s
        seen = [(each.last_detection.data[1], each.id) for each in objects if each.last_detection.data[0] == number]
        pairs.append(np.reshape(seen, (-1, 2)))
    return spent_s, pairs


def measure(path, run, *settings):
    """Microseconds a frame, and IDF1 over the true detections."""
    stored = np.load(path)
    rows = stored["rows"]
    frames = [rows[start:stop] for start, stop in pairwise(stored["edges"])]
    run(frames[:5], *settings)
    spent_s, pairs = run(frames, *settings)
    person, track = np.concatenate(pairs).astype(int).T
    shared = np.zeros((person.max() + 1, track.max() + 1))
    np.add.at(shared, (person[person != NOBODY], track[person != NOBODY]), 1)
    kept = shared[linear_sum_assignment(shared, maximize=True)].sum()
    return 1e6 * spent_s / len(frames), 2 * kept / (np.count_nonzero(rows[:, 0] != NOBODY) + len(person))


def compare(peer, path, people):
    def norfair(settings):
        command = [peer, __file__, path, *map(str, settings)]
        return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)

    write_detections(path, people)
    best = max(PEER_SETTINGS, key=lambda settings: norfair(settings)[1])
    runs = [(*measure(path, run_yawline), *norfair(best)) for _ in range(REPEATS)]
    our_us, our_idf1, their_us, their_idf1 = map(statistics.median, zip(*runs, strict=True))
    return Row(
        f"Tracker, {people} people, beside norfair",
        f"{our_us:,.0f} µs a frame against {their_us:,.0f}: {their_us / our_us:.0f}x; "
        f"IDF1 {our_idf1:.4f} against {their_idf1:.4f}",
        "≥ 5x, IDF1 no lower",
        their_us >= 5 * our_us and our_idf1 >= their_idf1,
    )


@pinned(CORES[:1])
def rows(options):
    with tempfile.TemporaryDirectory() as folder:
        return [compare(options.peers, str(Path(folder) / "detections.npz"), people) for people in CROWDS]


if __name__ == "__main__":
    print(json.dumps(measure(sys.argv[1], run_norfair, float(sys.argv[2]), int(sys.argv[3]))))
