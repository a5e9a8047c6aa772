"""The names that scripts and dashboards use are all still there."""

import json
import re
import urllib.request
from dataclasses import dataclass
from typing import Any

import datasets
from datasets import SITES
from support import (BAD_INPUT, DEADLINE_SECONDS, NEW, OLD, CompatTest, Json, Process, Release,
                     wait_for)

ROUTES = ("", "status", "curve", "metrics", "healthz")
PROTOBUF = "application/x-protobuf"
# Whether these are logged depends on timing.
OCCASIONAL_EVENTS = ("waiting", "progress", "lost", "back")


def commands(release: Release) -> set[str]:
    return set(re.findall(r"^  ([a-z]+)  ", release.run("--help").stdout, re.MULTILINE))


def flags(release: Release, command: str) -> set[tuple[str, str, bool]]:
    """Each flag's short form, its long form, and whether it takes a value."""
    text = release.run(command, "--help").stdout
    return {(short, long, bool(value)) for short, long, value in
            re.findall(r"^  (?:(-\w), )?(--[\w-]+)( \S)?", text, re.MULTILINE)}


def fields(value: Any, path: str = "") -> set[str]:
    """The path and type of each value in a JSON document."""
    if isinstance(value, dict):
        return {field for name, item in value.items() for field in fields(item, f"{path}.{name}")}
    if isinstance(value, list):
        return {field for item in value for field in fields(item, f"{path}[]")}
    return {f"{path}: {'number' if type(value) in (int, float) else type(value).__name__}"}


def metrics(text: str) -> set[str]:
    """Each metric's type, and each sample's name and labels."""
    lines = re.sub(r'version="[^"]*"', "version", text).splitlines()
    return {line if line.startswith("#") else line.rsplit(" ", 1)[0]
            for line in lines if line and not line.startswith("# HELP")}


def log_fields(process: Process) -> set[str]:
    return {field for event in process.events() if event["event"] not in OCCASIONAL_EVENTS
            for field in fields(event, event["event"])}


@dataclass(frozen=True)
class Page:
    content_type: str
    body: bytes


def fetch(url: str, accept: str = "*/*") -> Page:
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(urllib.request.Request(url, headers={"Accept": accept}),
                     timeout=DEADLINE_SECONDS) as response:
        return Page(response.headers.get_content_type(), response.read())


class Interface(CompatTest):
    def assert_kept(self, new: set[Any], old: set[Any]) -> None:
        self.assertTrue(old)
        self.assertEqual(old - new, set())

    def test_commands_and_flags(self) -> None:
        self.assert_kept(commands(NEW), commands(OLD))
        for command in sorted(commands(OLD)):
            with self.subTest(command):
                self.assert_kept(flags(NEW, command), flags(OLD, command))
                NEW.run(command, "--no-such-flag", status=BAD_INPUT)
        self.assertRegex(NEW.run("--version").stdout, r"^curvet \d")

    def observe(self, release: Release, other: Release) -> dict[str, set[str]]:
        """Runs a fit, and collects the names in all that can be watched."""
        data = datasets.csv("logistic")
        trace = self.folder / f"{release.name}.csv"
        server = self.start(release, "server", "--listen", "tcp://127.0.0.1:0", "--http", "0",
                            "--workers", str(len(SITES)), "--trace", trace, "-o", "model.json")
        address = server.wait_for_event("listening")["address"]
        url = server.wait_for_event("http")["address"]
        workers = [self.start_worker(release, address, site, path, *data.options)
                   for site, path in zip(SITES, data.files)]
        wait_for("the page to show the end of the fit",
                 lambda: json.loads(fetch(url + "status").body)["state"] == "done")
        for worker in workers:
            worker.wait_for_event("done")

        pages = {route: fetch(url + route) for route in ROUTES}
        self.assertEqual(pages["healthz"].body.strip(), b"ok")
        self.assertEqual(fetch(url + "status", PROTOBUF).content_type, PROTOBUF)
        by_http: Json = other.json("status", "--http", url.split("/")[2], "--json")
        self.assertEqual(by_http["state"], "done")
        names = {
            "routes": {f"/{route}: {page.content_type}" for route, page in pages.items()},
            "/status": fields(json.loads(pages["status"].body)),
            "/curve": fields(json.loads(pages["curve"].body)),
            "/metrics": metrics(pages["metrics"].body.decode()),
            "status --json": fields(release.json("status", "--server", address, "--json")),
            "server's log": log_fields(server),
            "worker's log": log_fields(workers[0]),
        }
        for process in [*workers, server]:
            process.stop()
        header = trace.read_text().splitlines()[0].split(",")
        return names | {"trace": {f"{index}: {name}" for index, name in enumerate(header)}}

    def test_routes_fields_metrics_and_events(self) -> None:
        new, old = self.observe(NEW, OLD), self.observe(OLD, NEW)
        for kind in old:
            with self.subTest(kind):
                self.assert_kept(new[kind], old[kind])
