"""Federated averaging with Flower's gRPC server and clients, on loopback.

    flower server PORT CLIENTS WIDTH ROUNDS OUTPUT    prints a line once it listens
    flower client PORT CLIENTS INDEX CACHE STEPS
"""

import json
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
from flwr.client import NumPyClient, start_client
from flwr.common import ndarrays_to_parameters
from flwr.server import ServerConfig, SimpleClientManager, start_server
from flwr.server.strategy import FedAvg
from threadpoolctl import threadpool_limits

from ..federated import local_update
from ..rows import Rows


def serve(address: str, clients: int, width: str, rounds: str, output: str) -> None:
    manager = SimpleClientManager()
    history: list[tuple[float, np.ndarray]] = []

    def note_round(number: int, arrays: list[np.ndarray], _: Any) -> None:
        """Round 0 comes when the server listens; the clock starts when all clients have joined."""
        if number == 0:
            print("listening", flush=True)
            manager.wait_for(clients)
        history.append((time.perf_counter(), arrays[0]))

    strategy = FedAvg(min_fit_clients=clients, min_available_clients=clients, fraction_evaluate=0,
                      accept_failures=False, evaluate_fn=note_round,
                      initial_parameters=ndarrays_to_parameters([np.zeros(int(width))]))
    start_server(server_address=address, config=ServerConfig(num_rounds=int(rounds)),
                 strategy=strategy, client_manager=manager)
    Path(output).write_text(json.dumps({"seconds": history[-1][0] - history[0][0],
                                        "rounds": len(history) - 1,
                                        "theta": history[-1][1].tolist()}))


def work(address: str, clients: int, index: str, cache: str, steps: str) -> None:
    rows = Rows.load(Path(cache))
    shard = rows.shard(int(index), clients)

    class Client(NumPyClient):
        def fit(self, parameters: list[np.ndarray],
                config: Any) -> tuple[list[np.ndarray], int, dict[str, Any]]:
            return [local_update(shard, 1 / rows.count, parameters[0], int(steps))], shard.count, {}

    with threadpool_limits(1):
        start_client(server_address=address, client=Client().to_client(), insecure=True)


if __name__ == "__main__":
    role = serve if sys.argv[1] == "server" else work
    role(f"127.0.0.1:{sys.argv[2]}", int(sys.argv[3]), *sys.argv[4:])
