#!/usr/bin/python3
"""Reads a curvet server's status and pulls its coefficients, by the protocol of docs/protocol.md.

    protoc --python_out=build proto/*.proto
    PYTHONPATH=build examples/client.py --server tcp://127.0.0.1:7700
"""

import argparse
import json
import sys
from pathlib import Path

import zmq
from proto.control_pb2 import Request, Response
from proto.curvet_pb2 import Envelope

VERSION = 1


def connect(options: argparse.Namespace) -> zmq.Socket:
    socket = zmq.Context.instance().socket(zmq.DEALER)
    socket.linger = 0
    socket.sndtimeo = socket.rcvtimeo = int(1000 * options.timeout)
    socket.ipv6 = "[" in options.server
    if options.key:
        lines = options.key.read_bytes().splitlines()
        pair = dict(line.split(maxsplit=1) for line in lines if line.strip())
        socket.curve_publickey = pair[b"public"]
        socket.curve_secretkey = pair[b"secret"]
        socket.curve_serverkey = options.server_key.read_bytes().strip()
    socket.connect(options.server)
    return socket


def ask(socket: zmq.Socket, request: Request) -> Response:
    try:
        socket.send(Envelope(version=VERSION, request=request).SerializeToString())
        answer = Envelope.FromString(socket.recv())
    except zmq.Again:
        sys.exit("no answer; is the server running, and are the keys right?")
    if answer.HasField("refusal"):
        sys.exit(f"refused: {answer.refusal.reason}")
    return answer.response


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--server", default="tcp://127.0.0.1:7700")
    parser.add_argument("--key", type=Path, help="a .key whose .pub is in the server's --admin")
    parser.add_argument("--server-key", type=Path, help="the server's .pub")
    parser.add_argument("--timeout", type=float, default=10, help="seconds")
    options = parser.parse_args()
    if bool(options.key) != bool(options.server_key):
        parser.error("--key and --server-key go together")
    socket = connect(options)

    status = ask(socket, Request(status=True)).status
    print(f"{status.state}, pass {status.progress.passes:.1f}")
    for worker in status.workers:
        print(f"worker {worker.name}: {worker.rows} rows, {worker.state}")

    result = ask(socket, Request(pull=True)).result
    if not result.model:
        sys.exit(result.message)
    model = json.loads(result.model)
    print(json.dumps({"intercept": model["intercept"], "coef": model["coef"]}))


if __name__ == "__main__":
    main()
