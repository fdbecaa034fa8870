"""A TCP relay on loopback, whose connections a test can cut or freeze."""

import asyncio
import contextlib
import threading


class Relay:
    def __init__(self, target):
        self.connections = 0
        self._port = int(target.rpartition(":")[2])
        self._open, self._frozen = set(), set()
        self._mode = "open"
        self._loop = asyncio.new_event_loop()
        self._server = self._loop.run_until_complete(asyncio.start_server(self._join, "127.0.0.1", 0))
        self.address = f"tcp://127.0.0.1:{self._server.sockets[0].getsockname()[1]}"
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self.cut()
        asyncio.run_coroutine_threadsafe(self._close(), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def cut(self):
        """Close every connection, and each new one until `restore`."""
        self._mode = "cut"
        self._loop.call_soon_threadsafe(lambda: [writer.transport.abort() for writer in self._open])

    def freeze(self):
        """Connections stay open but carry nothing, for ever: those there now, and new ones until `restore`."""
        self._mode = "frozen"
        self._frozen |= self._open.copy()

    def restore(self):
        self._mode = "open"

    async def _close(self):
        self._server.close()
        tasks = asyncio.all_tasks() - {asyncio.current_task()}
        await asyncio.gather(*tasks, return_exceptions=True)

    async def _join(self, reader, writer):
        with contextlib.closing(writer), contextlib.suppress(OSError):
            far_reader, far_writer = await asyncio.open_connection("127.0.0.1", self._port)
            with contextlib.closing(far_writer):
                if self._mode == "cut":
                    return
                self.connections += 1
                self._open |= {writer, far_writer}
                if self._mode == "frozen":
                    self._frozen |= {writer, far_writer}
                await asyncio.gather(self._carry(reader, far_writer), self._carry(far_reader, writer))
                self._open -= {writer, far_writer}

    async def _carry(self, reader, writer):
        with contextlib.suppress(OSError):
            while data := await reader.read(1 << 16):
                if writer not in self._frozen:
                    writer.write(data)
                    await writer.drain()
        if writer not in self._frozen:
            writer.close()
