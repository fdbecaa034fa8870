"""A throng's messages into a real service at 30 Hz, and the feed back out, with the time of each.

The senders speak the wire and keep no spool, as they share the machine with the service.
"""

import asyncio
import json
import multiprocessing
import re
import secrets
import time
from dataclasses import dataclass

import numpy as np
import zmq
from measuring import cpu_s
from msgspec.structs import replace
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching
from scipy.spatial.distance import cdist
from websockets.asyncio.client import connect

from support.carousel import FPS, IMAGELETS
from yawline._internal import wire

STATUS_EVERY_FRAMES = FPS // 2
REPORTED_AFTER_FRAMES = 10  # the feed watches a newcomer for 0.2 s first
MATCH_M = 0.25
_FRAME = re.compile(rb'"type":"frame","time_s":([\d.]+)')
_COUNTERS = ("batch_imagelets_sum", "reduced_frames_total", "inference_seconds_sum")
_PIXELS = IMAGELETS[np.arange(wire.MAX_PEOPLE) % len(IMAGELETS)].tobytes()


@dataclass
class Result:
    latency_ms: np.ndarray
    """From sending each sensor's frame to each client's having it; infinite if it never came."""
    reported: float
    """Of the people in some sensor's view in each frame, the share that had a row of their own, with an angle."""
    cores: float
    heads_s: float
    estimated_s: float
    model_share: float
    load: dict
    """At the end."""
    full_averaging: bool
    """No frame after the warm-up had fewer O(2) samples."""

    def percentile_ms(self, percent):
        return float(np.percentile(self.latency_ms, percent, method="higher"))


def script(throng, frames):
    """For each frame, each sensor's message, less its imagelets, and how many bytes those are."""
    placements = [wire.Placement.of(info) for info in throng.infos]
    return [
        [
            (replace(wire.pack_frame(frame, placement, 0, number), imagelets=b""), frame.imagelets.size)
            for frame, placement in zip(throng.frames(number), placements, strict=True)
        ]
        for number in range(frames)
    ]


def _send(address, infos, messages, times_s, sent_s):
    context, sessions = zmq.Context(), [secrets.randbits(62) for _ in infos]
    sockets = [context.socket(zmq.DEALER) for _ in infos]

    def greet(index, **more):
        status = wire.Status(infos[index].sensor_id, sessions[index], time.time(), wire.Placement.of(infos[index]))
        sockets[index].send(wire.encode(replace(status, awaited=((sessions[index], 0),), **more)))

    for index, socket in enumerate(sockets):
        socket.connect(address)
        greet(index)
        socket.recv()
    for number, frames in enumerate(messages):
        for index, (message, size) in enumerate(frames):
            time_s = float(times_s[number, index])
            data = wire.encode(replace(message, session=sessions[index], time_s=time_s, imagelets=_PIXELS[:size]))
            if (wait_s := time_s - time.time()) > 0:
                time.sleep(wait_s)
            sent_s[number * len(infos) + index] = time.time()
            sockets[index].send(data)
        for index in range(number % STATUS_EVERY_FRAMES, len(sockets), STATUS_EVERY_FRAMES):
            greet(index)
            while sockets[index].poll(0):
                sockets[index].recv()
    for index, socket in enumerate(sockets):
        socket.send(wire.encode(wire.End(sessions[index], len(messages), float(times_s[-1, index]))))
        greet(index, closing=True)
    context.destroy(linger=2000)


async def _listen(url, until_s, kept):
    """When each frame came, by its capture time."""
    came_s = {}
    async with connect(f"{url.replace('http', 'ws', 1)}/v1/stream", max_size=None, max_queue=None) as socket:
        try:
            async with asyncio.timeout(until_s - time.time()):
                while True:
                    data = await socket.recv(decode=False)
                    if found := _FRAME.search(data, 0, 64):
                        came_s[float(found[1])] = time.time()
                        if kept is not None:
                            kept.append(data)
        except TimeoutError:
            return came_s


async def _watch(service, clients, times_s, first, kept):
    def counters():
        text = service.request("GET", "/metrics").text
        counts = (float(re.search(rf"^yawline_{name} (.+)", text, re.MULTILINE)[1]) for name in _COUNTERS)
        return time.time(), cpu_s(service.process.pid), *counts

    async def at(time_s, action):
        await asyncio.sleep(time_s - time.time())
        return await asyncio.to_thread(action)

    until_s = times_s.max() + 0.6
    return await asyncio.gather(
        at(times_s[first - FPS // 2, 0], counters),
        at(times_s[-1, 0], lambda: (counters(), service.get("/v1/load"))),
        *(_listen(service.url, until_s, None if client else kept) for client in range(clients)),
    )


def run(service, throng, seconds, *, clients=1, staggered=False, warm_up_s=3):
    """Sensors in wired sync send together. `staggered` ones are spread over the whole period."""
    first = round(warm_up_s * FPS)
    messages = script(throng, first + round(seconds * FPS))
    count, sensors = len(messages), len(throng.infos)
    origin_s = service.get("/v1/store")["origin_s"] or 0.0
    start_s = origin_s + round((time.time() + 0.7 - origin_s) * FPS) / FPS
    phases = np.linspace(-0.45, 0.45, sensors) if staggered else np.zeros(sensors)
    times_s = start_s + (np.arange(count)[:, None] + phases) / FPS
    forking = multiprocessing.get_context("fork")
    shared, kept = forking.RawArray("d", count * sensors), []
    sender = forking.Process(target=_send, args=(service.ingest, throng.infos, messages, times_s, shared))
    sender.start()
    before, (after, load), *came = asyncio.run(_watch(service, clients, times_s, first, kept))
    sender.join()

    origin_s = service.get("/v1/store")["origin_s"]
    ticks = np.round((times_s - origin_s) * FPS).astype(int)[first:]
    sent_s, latencies_s = np.reshape(shared, times_s.shape)[first:], []
    for came_s in came:
        by_tick = {round((time_s - origin_s) * FPS): at_s for time_s, at_s in came_s.items()}
        latencies_s.append(np.vectorize(lambda tick, known=by_tick: known.get(tick, np.inf))(ticks) - sent_s)
    elapsed_s, used_s, estimated, reduced, model_s = np.subtract(after, before)
    heads = np.mean([sum(size for _, size in frames) for frames in messages]) / IMAGELETS[0].size
    return Result(
        latency_ms=1000 * np.ravel(latencies_s),
        reported=_reported(throng, kept, start_s, range(first, count)),
        cores=used_s / elapsed_s,
        heads_s=heads * FPS,
        estimated_s=estimated / elapsed_s,
        model_share=model_s / elapsed_s,
        load=load,
        full_averaging=not reduced,
    )


def _reported(throng, kept, start_s, numbers):
    feed = {round((message["time_s"] - start_s) * FPS): message["samples"] for message in map(json.loads, kept)}
    found = due = 0
    for number in numbers:
        _, heads_m, age_frames = throng.truth(number)
        in_view = np.any([camera.view.margin_m(heads_m) > 0 for camera in throng.cameras], axis=0)
        wanted_m = heads_m[in_view & (age_frames >= REPORTED_AFTER_FRAMES), :2]
        rows_m = [(row["x_m"], row["y_m"]) for row in feed.get(number, []) if row["theta_deg"] is not None]
        due += len(wanted_m)
        if rows_m:
            near = csr_array(cdist(wanted_m, rows_m) < MATCH_M)
            found += np.count_nonzero(maximum_bipartite_matching(near, "column") >= 0)
    return found / due
