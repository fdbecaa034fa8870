"""Running each sensor's stage in a worker process, so that a replay uses several cores and gives the same rows.

Threads would not do: the stages take Python's global lock many times for each frame. Workers are forked, so they
start at once, with all that this process has loaded. Each sends its results through a pipe of limited size, and waits
while that is full, so memory does not grow when the reader is slower.
"""

import contextlib
import gc
import heapq
import logging
import logging.handlers
import multiprocessing
import signal
import sys
import traceback
from collections.abc import Callable, Generator, Iterator, Sequence
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from multiprocessing.synchronize import Lock
from typing import Self

import cv2

from yawline._internal import compiled
from yawline.errors import InputError
from yawline_bridge.running.playback import Step

CAN_FORK = sys.platform == "linux"  # Windows cannot, and macOS's own libraries crash in a forked process
STEPS_A_PARCEL = 8  # each parcel wakes the reader, which costs more than its bytes
PIPE_BYTES = 1 << 20  # about 50 frames of a busy view
STOP_WITHIN_S = 2.0

Steps = Generator[Step]
Message = Step | logging.LogRecord | Exception | None
"""What a worker sends. None is the end of one stream, and an exception is the end of the worker."""


class Workers:
    """The processes of one replay. They end with the `with` block. With one core, all work stays in this process."""

    def __init__(self, cores: int) -> None:
        self._cores = cores if CAN_FORK else 1
        self._processes: list[BaseProcess] = []
        self._pipes: list[Connection] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        for pipe in self._pipes:
            pipe.close()
        for process in self._processes:
            process.terminate()
        for process in self._processes:
            process.join(STOP_WITHIN_S)
            process.kill()
            process.join()

    def take_over(self, streams: Sequence[Steps]) -> Sequence[Steps]:
        """Streams that give, log and raise the same as these, which must not have been started.

        They must be read as `Playback` reads them: one step of each, and then always the one that is furthest behind.
        A worker with several streams sends their steps in that order.
        """
        if self._cores == 1:
            return streams
        # With a worker each, three sensors still fill two cores. But each worker costs some time and memory.
        count = len(streams) if len(streams) < 2 * self._cores else self._cores
        compiling, inboxes = multiprocessing.get_context("fork").Lock(), []
        for number in range(count):
            reader, writer = multiprocessing.Pipe(duplex=False)
            self._pipes.append(reader)
            with writer:
                _widen(writer)
                worker = self._fork(_send_steps, streams[number::count], writer, compiling)
            inboxes.append(_messages(reader, worker))
        return [_received_steps(inboxes[number % count]) for number in range(len(streams))]

    @contextlib.contextmanager
    def compiling_beside(self, use_kernels: Callable[[], object]) -> Iterator[None]:
        """If the kernels that this function uses are not in the cache, a worker puts them there during the block."""
        is_needed = self._cores > 1 and not compiled.are_cached(use_kernels)
        worker = self._fork(_compile, use_kernels) if is_needed else None
        yield
        if worker:
            worker.join()

    def _fork(self, work: Callable[..., None], *arguments: object) -> BaseProcess:
        def run() -> None:
            signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches every process, and the first stops the rest
            signal.signal(signal.SIGTERM, lambda number, frame: sys.exit())
            signal.pthread_sigmask(signal.SIG_SETMASK, usual_mask)
            for pipe in self._pipes:  # so that writing fails, and the worker ends, if the first process is killed
                pipe.close()
            work(*arguments)

        process = multiprocessing.get_context("fork").Process(target=run, daemon=True)
        usual_mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGTERM})
        # OpenCV's threads are stopped first. A worker has no copy of them, and would wait for them for ever.
        usual_threads = cv2.getNumThreads()
        try:
            cv2.setNumThreads(1)
            process.start()
            self._processes.append(process)
        finally:
            cv2.setNumThreads(usual_threads)
            signal.pthread_sigmask(signal.SIG_SETMASK, usual_mask)
        return process


def _widen(pipe: Connection) -> None:
    if sys.platform == "linux":
        import fcntl

        with contextlib.suppress(OSError):  # the system may allow less, which only costs some speed
            fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, PIPE_BYTES)


def _compile(use_kernels: Callable[[], object]) -> None:
    logging.disable()  # whatever there is to say, the first process says when it makes the same call
    gc.disable()  # this process ends in a moment, which frees the compiler's garbage at no cost
    with contextlib.suppress(Exception):
        use_kernels()


class _Outbox(logging.handlers.QueueHandler):
    """Sends a worker's messages in parcels. As the worker's only log handler, it also sends the log's records."""

    def __init__(self, pipe: Connection) -> None:
        logging.Handler.__init__(self)
        self._pipe, self._parcel = pipe, list[Message]()

    def emit(self, record: logging.LogRecord) -> None:
        self.send(self.prepare(record))

    def send(self, message: Message) -> None:
        self._parcel.append(message)
        if not isinstance(message, Step) or message.found or len(self._parcel) == STEPS_A_PARCEL:
            parcel, self._parcel = self._parcel, []
            self._pipe.send(parcel)


def _send_steps(streams: Sequence[Steps], pipe: Connection, compiling: Lock) -> None:
    """All that a worker does."""
    outbox = _Outbox(pipe)
    logging.root.handlers = [outbox]

    def sending(stream: Steps) -> Iterator[float]:
        with compiled.one_process_compiling(compiling):  # the first step needs nearly all the kernels
            step = next(stream, None)
        while step is not None:
            outbox.send(step)
            yield step.frame.time_s
            step = next(stream, None)
        outbox.send(None)

    with contextlib.suppress(BrokenPipeError), contextlib.ExitStack() as opened:
        try:
            for _ in heapq.merge(*(sending(opened.enter_context(contextlib.closing(each))) for each in streams)):
                pass
        except InputError as error:
            outbox.send(InputError(str(error)))
        except Exception:
            outbox.send(RuntimeError(f"A worker of the replay failed.\n{traceback.format_exc()}"))


def _messages(pipe: Connection, worker: BaseProcess) -> Iterator[Message]:
    while True:
        try:
            parcel = pipe.recv()
        except (EOFError, OSError):
            worker.join(STOP_WITHIN_S)
            raise InputError(
                f"A process of the replay ended early, with the status {worker.exitcode}. "
                "If the machine ran out of memory, try again with --cores 1."
            ) from None
        yield from parcel


def _received_steps(inbox: Iterator[Message]) -> Steps:
    """One stream's steps. The streams of one worker share its inbox."""
    while (message := next(inbox)) is not None:
        if isinstance(message, Exception):
            raise message
        if isinstance(message, logging.LogRecord):
            logging.getLogger(message.name).handle(message)
        else:
            yield message
