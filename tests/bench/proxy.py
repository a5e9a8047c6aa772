"""A TCP proxy on loopback that delays what passes and counts its bytes."""

import queue
import socket
import threading
import time
from contextlib import suppress
from typing import Callable

HOST = "127.0.0.1"
UP, DOWN = 0, 1


class Proxy:
    """Half the round trip each way, with no limit on bandwidth.

    A new connection waits one round trip more, as it would for TCP's handshake.
    """

    def __init__(self, target: str, round_trip: float) -> None:
        self._port = int(target.rpartition(":")[2])
        self._round_trip = round_trip
        self._listener = socket.create_server((HOST, 0))
        self._sockets = [self._listener]
        self._threads: list[threading.Thread] = []
        self._lock = threading.Lock()
        self.address = f"tcp://{HOST}:{self._listener.getsockname()[1]}"
        self.counts = [0, 0]  # bytes to the target, and from it

    def __enter__(self) -> "Proxy":
        self._spawn(self._accept)
        return self

    def __exit__(self, *_: object) -> None:
        self._listener.shutdown(socket.SHUT_RDWR)
        self._threads[0].join()
        for end in self._sockets:
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)
        for thread in self._threads:
            thread.join()
        for end in self._sockets:
            end.close()

    def _spawn(self, job: Callable[[], None]) -> None:
        thread = threading.Thread(target=job, daemon=True)
        self._threads.append(thread)
        thread.start()

    def _accept(self) -> None:
        with suppress(OSError):
            while True:
                near = self._listener.accept()[0]
                self._sockets.append(near)
                far = socket.create_connection((HOST, self._port))
                self._sockets.append(far)
                opens = time.monotonic() + self._round_trip
                self._relay(near, far, UP, opens)
                self._relay(far, near, DOWN, opens)

    def _relay(self, source: socket.socket, sink: socket.socket, way: int, opens: float) -> None:
        sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        under_way: queue.SimpleQueue[tuple[float, bytes]] = queue.SimpleQueue()

        def depart(chunk: bytes) -> None:
            under_way.put((max(time.monotonic(), opens) + self._round_trip / 2, chunk))
            with self._lock:
                self.counts[way] += len(chunk)

        def read() -> None:
            with suppress(OSError):
                while chunk := source.recv(1 << 18):
                    depart(chunk)
            depart(b"")

        def write() -> None:
            with suppress(OSError):
                while True:
                    due, chunk = under_way.get()
                    time.sleep(max(due - time.monotonic(), 0))
                    if not chunk:
                        sink.shutdown(socket.SHUT_WR)
                        return
                    sink.sendall(chunk)

        self._spawn(read)
        self._spawn(write)
