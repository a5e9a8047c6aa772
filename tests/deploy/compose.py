"""Runs the Compose files on a real engine, from a copy of the tree, a project for each test.

CURVET_IMAGE names an image to use and to keep; without it the first `up` builds one.
"""

import json
import os
import re
import sys
import unittest
import urllib.request
from pathlib import Path
from typing import Callable

from engine import (base_image, copy_tree, inspect, remove_build, succeeds, unique_name,
                    untagged_images)
from support import (ROOT, TOLERANCE, DeploymentTest, make_rows, read_libsvm, run, wait_for,
                     write_libsvm)

COMPOSE = os.environ.get("COMPOSE", "").split() or (
    ["docker", "compose"] if succeeds("docker", "compose", "version") else ["docker-compose"])
WORKERS = [f"worker-{site}" for site in range(1, 5)]
PEERS = [f"peer-{site}" for site in range(1, 5)]
# Under root, some other user owns the checkout, so that ownership is put to the test.
OWNER = os.getuid() or 4242
IMAGES = {"CURVET_IMAGE": os.environ.get("CURVET_IMAGE", "")}


def setUpModule() -> None:
    print(run(*COMPOSE, "version").splitlines()[0], file=sys.stderr)
    if not IMAGES["CURVET_IMAGE"]:
        IMAGES.update(CURVET_IMAGE=unique_name(), CURVET_BASE_IMAGE=base_image())
        unittest.addModuleCleanup(remove_build, IMAGES["CURVET_IMAGE"], untagged_images())
    else:
        inspect(IMAGES["CURVET_IMAGE"])


class ComposeTest(DeploymentTest):
    def setUp(self) -> None:
        super().setUp()
        self.tree = copy_tree(self.folder / "tree")
        os.chown(self.tree / "LICENSE", OWNER, -1)
        (self.tree / "data").mkdir()
        self.project = unique_name()
        self.variables = IMAGES | {"COMPOSE_PROJECT_NAME": self.project, "CURVET_PAGE_PORT": "",
                                   "CURVET_TOL": str(TOLERANCE), "CURVET_ROWS": "10000"}
        self.addCleanup(self.compose, "down", "--volumes", "--timeout", "2")

    def compose(self, *words: str) -> str:
        return run(*COMPOSE, *words, cwd=self.tree, timeout=1800, **self.variables)

    def up(self, **variables: str) -> None:
        self.variables |= variables
        self.compose("up", "--detach")
        listing = run("docker", "ps", "--all", "--filter",
                      f"label=com.docker.compose.project={self.project}", "--format",
                      '{{.Label "com.docker.compose.service"}} {{.ID}}')
        pairs = [line.split() for line in listing.splitlines()]
        self.containers = {service: container for service, container in pairs}
        for service, container in pairs:
            if service == "worker":
                self.until("a worker to take a site", lambda: self.name_worker(container))

    def name_worker(self, container: str) -> bool:
        """Files a replica under the site that it has taken. False if it has not yet chosen."""
        found = re.search(r"joined.* (worker-\d+)|not needed", run("docker", "logs", container))
        if found and found[1]:
            self.containers[found[1]] = container
        return found is not None

    def assert_down_leaves_no_volume(self) -> None:
        """By the manual's command, which names no file."""
        self.variables.pop("COMPOSE_FILE", None)
        self.compose("down", "--volumes", "--remove-orphans", "--timeout", "2")
        self.assertNotIn(self.project, run("docker", "volume", "ls", "--quiet"))

    def docker(self, verb: str, service: str, *words: str) -> str:
        return run("docker", verb, self.containers[service], *words)

    def until(self, what: str, look: Callable[[], object]) -> None:
        try:
            wait_for(what, look)
        except AssertionError as error:
            self.fail(f"{error}\n{self.compose('logs', '--no-color', '--tail', '25')}")


class Star(ComposeTest):
    def find_page(self) -> None:
        self.page = "http://" + self.docker("port", "server", "7780").strip()

    def fetch(self, path: str) -> bytes:
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(self.page + path, timeout=10) as response:
            return response.read()

    def status(self) -> dict:
        try:
            return json.loads(self.fetch("/status"))
        except OSError:
            return {"state": "unreachable", "workers": []}

    def until_done(self) -> Path:
        model = self.tree / "out/star/model.json"
        self.until("the model", lambda: self.status()["state"] == "done" and model.exists())
        return model

    def updates(self, name: str) -> int:
        """A worker's updates so far, or -1 if it is lost. The fit must still be under way."""
        status = self.status()
        self.assertNotIn(status["state"], ("done", "failed"), status)
        return next((-1 if worker["state"] == "lost" else worker["updates"]
                     for worker in status["workers"] if worker["name"] == name), 0)

    def until_working(self, name: str) -> None:
        before = max(self.updates(name), 0)
        self.until(f"{name} to work", lambda: self.updates(name) > before + 10)

    def check_containment(self) -> None:
        for service in "server", *WORKERS:
            self.until(f"{service} to be healthy", lambda: inspect(
                self.containers[service])["State"]["Health"]["Status"] == "healthy")
            seen = self.docker("exec", service, "sh", "-c",
                               "id -u; find / -path /proc -prune -o -name '*.key' -print")
            self.assertEqual(seen.split(), ["10001", f"/key/{service}.key"])
            self.assertRegex(self.docker("port", service),
                             r"\A7780/tcp -> 127\.0\.0\.1:\d+\n\Z" if service == "server" else "^$")

    def test_generated_data(self) -> None:
        self.up()
        self.find_page()
        model = self.until_done()
        run("docker", "cp", self.containers["worker-1"] + ":/data/rows.svm", self.folder)
        rows = read_libsvm(self.folder / "rows.svm")
        self.assert_optimal(model, rows)
        self.assertIn(b"<html", self.fetch("/"))
        self.check_containment()

        self.assertTrue(model.stat().st_mode & 0o004)
        for folder in model.parent, model.parent.parent:
            self.assertEqual(folder.stat().st_uid, OWNER)

        # A second setup must keep the keys, and let a model of the host's user be replaced.
        model.with_name("ridge.json").write_text("{}")
        self.compose("run", "--rm", "-T", "setup")
        self.compose("run", "--rm", "-T", "admin", "submit", "--l2", "0.01", "-o", "ridge.json")
        self.assert_optimal(model.with_name("ridge.json"), rows, l2=0.01)

    def test_six_workers_from_one_setting(self) -> None:
        rows = make_rows(1200)
        write_libsvm(self.tree / "data/rows.svm", rows)
        self.up(CURVET_DATA="./data", CURVET_WORKERS="6")
        self.find_page()
        self.assert_optimal(self.until_done(), rows)
        self.assertEqual(sorted(worker["name"] for worker in self.status()["workers"]),
                         [f"worker-{site}" for site in range(1, 7)])
        self.assert_down_leaves_no_volume()

    def test_masked_sums_from_one_setting(self) -> None:
        rows = make_rows(1200)
        write_libsvm(self.tree / "data/rows.svm", rows)
        self.up(CURVET_DATA="./data", CURVET_SECURE="true")
        self.find_page()
        model = self.until_done()
        self.assert_optimal(model, rows)
        self.assertIs(json.loads(model.read_text())["fit"]["secure"], True)
        self.assertEqual([worker["masked"] for worker in self.status()["workers"]], [True] * 4)
        self.assertEqual(self.docker("exec", "server", "sh", "-c",
                                     "find / -path /proc -prune -o -name '*.key' -print").split(),
                         ["/key/server.key"])

        # A restarted worker must have the key that the others' rosters list.
        self.docker("restart", "worker-2")
        self.compose("run", "--rm", "-T", "admin", "submit", "--l2", "0.01", "-o", "ridge.json")
        self.assert_optimal(model.with_name("ridge.json"), rows, l2=0.01)
        self.assert_down_leaves_no_volume()

    def test_a_worker_for_each_file(self) -> None:
        rows = make_rows(1200)
        parts = rows[:100], rows[100:500], rows[500:]
        for name, part in zip(("a site.svm", "b.svm", "c.svm"), parts):
            write_libsvm(self.tree / "data" / name, part)
        self.variables |= {"CURVET_DATA": "./data", "CURVET_SPLIT": "files"}
        self.assertIn("set CURVET_WORKERS=3", run(*COMPOSE, "run", "--rm", "-T", "setup", status=2,
                                                  cwd=self.tree, timeout=1800, CURVET_WORKERS="2",
                                                  **self.variables))
        self.up()
        self.find_page()
        self.assert_optimal(self.until_done(), rows)
        self.assertEqual({worker["name"]: worker["rows"] for worker in self.status()["workers"]},
                         {"worker-1": 100, "worker-2": 400, "worker-3": 700})

        # What the image needs beyond the libraries that ldd lists, in a read-only container.
        (self.tree / "data/wide.csv").write_text(
            "y,x\n" + "".join(f"{n % 3 % 2},{n % 7}\n" for n in range(60)), encoding="utf-16")
        script = """set -e
            curvet train -o /tmp/model.json /data/wide.csv
            cat /data/b.svm | curvet worker --shard 0/2 --server-timeout 0.1 /dev/stdin || true
            ls /usr/lib/*/gconv/CP1252.so /usr/lib/*/gconv/gconv-modules"""
        self.assertRegex(self.docker("exec", "worker-1", "sh", "-c", script),
                         r"loaded \d+ rows from part 0/2")

    def test_kills_and_a_disconnect_in_mid_fit(self) -> None:
        rows = make_rows(1500)
        write_libsvm(self.tree / "data/first part.svm", rows[:400])
        write_libsvm(self.tree / "data/second.svm", rows[400:])
        # A slow method, a message for each row, leaves time to interfere. Fixed parts make the
        # fit wait for each worker that is away.
        self.up(CURVET_DATA="./data", CURVET_METHOD="iag", CURVET_BATCH="1", CURVET_L2="0.01",
                CURVET_MAX_PASSES="100000", CURVET_SPLIT="rows")
        self.find_page()

        self.until_working("worker-1")
        self.docker("kill", "worker-1")
        self.until("worker-1 to be lost", lambda: self.updates("worker-1") < 0)
        self.docker("start", "worker-1")
        self.until_working("worker-1")

        cable = f"{self.project}_cluster", self.containers["worker-2"]
        run("docker", "network", "disconnect", *cable)
        self.until("worker-2 to be lost", lambda: self.updates("worker-2") < 0)
        run("docker", "network", "connect", *cable)
        self.until_working("worker-2")

        # The engine takes `docker kill` for an order to stay down. A crash, it restarts.
        succeeds("docker", "exec", self.containers["worker-3"],
                 "sh", "-c", "kill -9 $(pidof curvet)")
        self.until("a restart", lambda: inspect(self.containers["worker-3"])["RestartCount"] == 1)
        self.until("a rejoin", lambda: self.docker("logs", "worker-3").count("joined") == 2)
        self.until_working("worker-3")

        self.docker("kill", "server")
        self.assertFalse((self.tree / "out/star/model.json").exists())
        self.docker("start", "server")
        self.find_page()
        self.assert_optimal(self.until_done(), rows, l2=0.01)
        self.assertIn("resuming from the saved state", self.docker("logs", "server"))

    def test_every_option_passes_through_and_the_cpu_limit_is_seen(self) -> None:
        self.compose("run", "--rm", "-T", "setup")
        shell = "docker run --rm --pull never --network none --cpus 1 --entrypoint sh".split()
        script = """for command in server worker peer; do curvet $command --help; done
                    curvet generate --rows 100000 | curvet train -o /dev/null -"""
        printed = run(*shell, IMAGES["CURVET_IMAGE"], "-c", script)
        self.assertRegex(printed, r"on 1 shard\b")
        options = set(re.findall(r"^  (?:-\w, )?--([\w-]+)", printed, re.MULTILINE))
        passed = re.findall(r"- CURVET_(\w+)", (ROOT / "deploy/compose/services.yml").read_text())
        fixed = """admin allow cluster config help idle insecure key listen name output server
                   server-key shard state topology""".split()
        self.assertEqual(options - {name.lower().replace("_", "-") for name in passed}, set(fixed),
                         "list each new option in deploy/compose/services.yml")


class Peers(ComposeTest):
    def fit(self, topology: str, **variables: str) -> list[Path]:
        """Waits for every peer to exit for good, and returns their models."""
        self.up(COMPOSE_FILE=f"docker-compose.{topology}.yml", **variables)
        for peer in PEERS:
            self.until(f"{peer} to exit",
                       lambda: inspect(self.containers[peer])["State"]["Status"] == "exited")
            found = inspect(self.containers[peer])
            self.assertEqual((found["State"]["ExitCode"], found["RestartCount"]), (0, 0),
                             self.docker("logs", peer))
        return [self.tree / f"out/{topology}/{peer}.json" for peer in PEERS]

    def test_walk_on_csv_files(self) -> None:
        rows = make_rows(3000, features=2)
        for name, part in ("a.csv", rows[:2000]), ("b.csv", rows[2000:]):
            (self.tree / "data" / name).write_text("outcome,age,dose\n" + "".join(
                f"{label},{age},{dose}\n" for label, [(_, age), (_, dose)] in part))
        (self.tree / "data/notes.txt").write_text("not data\n")
        (self.tree / ".env").write_text("CURVET_LABEL=outcome\nCURVET_L2=0.002\n")
        for model in self.fit("walk", CURVET_DATA="./data", CURVET_FILES="*.csv"):
            self.assertEqual(self.assert_optimal(model, rows, l2=0.002)["topology"], "walk")
        self.assert_down_leaves_no_volume()

    def test_gossip_and_a_fit_that_stops_short(self) -> None:
        models = self.fit("gossip")
        run("docker", "cp", self.containers["peer-1"] + ":/data/rows.svm", self.folder)
        rows = read_libsvm(self.folder / "rows.svm")
        for model in models:
            self.assertEqual(self.assert_optimal(model, rows)["topology"], "gossip")
        for model in self.fit("gossip", CURVET_MAX_PASSES="2"):
            self.assertIs(json.loads(model.read_text())["fit"]["converged"], False)


@unittest.skipUnless(os.getuid() == 0, "make-base.sh needs root")
class FreshMachine(DeploymentTest):
    """make-base.sh up to its debootstrap, with stand-ins for a machine without package lists."""

    def bootstrap(self, installed: str) -> str:
        stand_ins = {
            "dpkg-query": f"printf 'installed %s\\n' {installed}",
            "apt-get": f"""cd {self.folder}; echo "$@" >>apt.log
                case $1 in
                update) touch lists ;;
                indextargets) [ ! -e lists ] || echo file:/own-mirror ;;
                esac""",
            "debootstrap": 'echo "$@"; exit 1',
        }
        for name, script in stand_ins.items():
            (self.folder / name).write_text(f"#!/bin/sh\n{script}\n")
            (self.folder / name).chmod(0o755)
        printed = run(ROOT / "deploy/make-base.sh", status=1,
                      PATH=f"{self.folder}:{os.environ['PATH']}")
        self.assertIn("file:/own-mirror", printed)
        return (self.folder / "apt.log").read_text()

    def test_it_installs_debootstrap(self) -> None:
        self.assertRegex(self.bootstrap("bash"), r"install .* debootstrap")

    def test_it_fetches_the_lists_to_learn_the_mirror(self) -> None:
        self.assertNotIn("install", self.bootstrap("debootstrap debian-archive-keyring"))
