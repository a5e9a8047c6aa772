"""A loopback relay that holds a fit open at the same point, however fast the machine is."""

import contextlib
import select
import socket
import threading

from support import POLL_SECONDS


class StallingRelay:
    """Passes a worker's connections on to a server, until one of them has sent `budget` bytes.

    From then on it passes nothing, but keeps them open. `stalled` tells when that is.
    """

    def __init__(self, server_port: int, budget: int) -> None:
        self.server_port = server_port
        self.budget = budget
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"tcp://127.0.0.1:{self.listener.getsockname()[1]}"
        self.partners: dict[socket.socket, socket.socket] = {}
        self.sent: dict[socket.socket, int] = {}
        self.stalled = threading.Event()
        self.closing = threading.Event()
        self.thread = threading.Thread(target=self.serve, daemon=True)
        self.thread.start()

    def serve(self) -> None:
        while not self.closing.is_set() and not self.stalled.is_set():
            ready = select.select([self.listener, *self.partners], [], [], POLL_SECONDS)[0]
            for source in ready:
                if source is self.listener:
                    self.accept()
                elif source in self.partners:
                    self.forward(source)

    def accept(self) -> None:
        worker = self.listener.accept()[0]
        server = socket.create_connection(("127.0.0.1", self.server_port))
        for end in (worker, server):
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.partners |= {worker: server, server: worker}
        self.sent[worker] = 0

    def forward(self, source: socket.socket) -> None:
        with contextlib.suppress(ConnectionError):
            if data := source.recv(65536):
                self.partners[source].sendall(data)
                if source in self.sent:
                    self.sent[source] += len(data)
                    if self.sent[source] >= self.budget:
                        self.stalled.set()
                return
        for end in (source, self.partners[source]):
            del self.partners[end]
            end.close()

    def close(self) -> None:
        self.closing.set()
        self.thread.join()
        for end in (self.listener, *self.partners):
            end.close()
