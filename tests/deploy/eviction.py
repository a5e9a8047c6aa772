"""Runs the commands of the Kubernetes manifests and the systemd units on loopback, under small
models of the rules by which a Job and systemd restart them. Only paths and addresses are changed.
"""

import re
import shlex
import signal
import socket
import subprocess
from typing import Callable, Iterable

import yaml

from support import (PROGRAM, ROOT, TOLERANCE, DeploymentTest, make_rows, run, wait_for,
                     write_libsvm)

DEFAULT_BACKOFF_LIMIT = 6
DISRUPTION = {"type": "DisruptionTarget", "status": "True"}
Manifest = dict


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


def relocate(words: Iterable[str], places: dict[str, object]) -> list[str]:
    pattern = "|".join(map(re.escape, sorted(places, key=len, reverse=True)))
    return [re.sub(pattern, lambda found: str(places[found[0]]), word) for word in words]


class Job:
    """The Job controller's rules, for pods of one container with restartPolicy Never."""

    def __init__(self, spec: Manifest, launch: Callable[[int], subprocess.Popen]) -> None:
        self.spec = spec
        self.launch = launch
        self.pods: dict[int, subprocess.Popen] = {}
        self.disrupted: set[subprocess.Popen] = set()
        self.succeeded: set[int] = set()
        self.failures = 0
        self.state = "Active"

    def schedule(self, index: int) -> None:
        self.pods[index] = self.launch(index)

    def action(self, status: int, disrupted: bool) -> str:
        for rule in self.spec["podFailurePolicy"]["rules"]:
            if codes := rule.get("onExitCodes"):
                if (status in codes["values"]) == (codes["operator"] == "In"):
                    return str(rule["action"])
            elif disrupted and DISRUPTION in rule["onPodConditions"]:
                return str(rule["action"])
        return "Count"

    def reconcile(self) -> str:
        for index, pod in list(self.pods.items()):
            if self.state != "Active" or index in self.succeeded or pod.poll() is None:
                continue
            if pod.returncode == 0:
                self.succeeded.add(index)
                continue
            status = pod.returncode if pod.returncode > 0 else 128 - pod.returncode
            action = self.action(status, pod in self.disrupted)
            self.failures += action == "Count"
            if (action == "FailJob"
                    or self.failures > self.spec.get("backoffLimit", DEFAULT_BACKOFF_LIMIT)):
                self.state = "Failed"
            else:
                self.schedule(index)
        if len(self.succeeded) == self.spec.get("completions", 1):
            self.state = "Complete"
        return self.state

    def end_pod(self, index: int, number: signal.Signals, disrupted: bool) -> None:
        """An eviction marks its pod as disrupted, and `kubectl delete pod` does not."""
        pod = self.pods[index]
        if disrupted:
            self.disrupted.add(pod)
        pod.send_signal(number)
        pod.wait(60)
        self.reconcile()


class Kubernetes(DeploymentTest):
    def setUp(self) -> None:
        super().setUp()
        text = (ROOT / "deploy/kubernetes/curvet.yaml").read_text()
        self.objects = {(item["kind"], item["metadata"]["name"]): item
                        for item in yaml.safe_load_all(text)}
        self.port = free_port()
        for name in "key", "public", "results", "data":
            (self.folder / name).mkdir()
        run(PROGRAM, "keygen", self.folder / "key/server")
        for index in range(4):
            run(PROGRAM, "keygen", self.folder / f"key/worker-{index}")
            (self.folder / f"key/worker-{index}.pub").rename(
                self.folder / f"public/worker-{index}.pub")
        self.rows = make_rows(2000)
        write_libsvm(self.folder / "data/train.svm", self.rows)
        self.server = self.job("curvet-server")
        self.workers = self.job("curvet-workers")

    def job(self, name: str) -> Job:
        spec = self.objects["Job", name]["spec"]
        self.assertEqual(spec["template"]["spec"]["restartPolicy"], "Never")
        [container] = spec["template"]["spec"]["containers"]
        settings = self.objects["ConfigMap", "curvet"]["data"]

        def launch(index: int) -> subprocess.Popen:
            words = relocate(container["args"], {
                "/key/worker.key": f"key/worker-{index}.key", "/key": "key", "/public": "public",
                "/results": "results", "/data": "data", "*:7700": f"127.0.0.1:{self.port}",
                "curvet-server:7700": f"127.0.0.1:{self.port}", "0.0.0.0:7780": "127.0.0.1:0",
                **{f"$({variable})": value for variable, value in settings.items()}})
            return self.start(f"{container['name']}-{index}", PROGRAM, *words, **settings,
                              JOB_COMPLETION_INDEX=str(index), CURVET_TOL=str(TOLERANCE))
        return Job(spec, launch)

    def start_all_but_the_last_worker(self) -> None:
        self.server.schedule(0)
        for index in range(3):
            self.workers.schedule(index)
            self.logged(f"worker-{index}", "(joined)")

    def assert_both_complete(self) -> None:
        wait_for("the Jobs to end",
                 lambda: "Active" not in (self.server.reconcile(), self.workers.reconcile()), 30)
        for job in self.server, self.workers:
            self.assertEqual((job.state, job.failures), ("Complete", 0))
        self.assert_optimal(self.folder / "results/model.json", self.rows)

    def test_pods_are_replaced_however_often_they_are_evicted(self) -> None:
        self.start_all_but_the_last_worker()
        endings = [(signal.SIGTERM, True), (signal.SIGTERM, False), (signal.SIGKILL, True)]
        for number, disrupted in endings * 3:
            for job, log, line in ((self.workers, "worker-0", "(joined)"),
                                   (self.server, "server-0", "(listening)")):
                job.end_pod(0, number, disrupted)
                self.assertEqual((job.state, job.succeeded), ("Active", set()))
                self.logged(log, line)
        self.workers.schedule(3)
        self.assert_both_complete()

    def test_a_server_evicted_in_mid_fit_is_replaced(self) -> None:
        self.start_all_but_the_last_worker()
        frozen = self.workers.pods[0]
        self.addCleanup(frozen.send_signal, signal.SIGCONT)
        frozen.send_signal(signal.SIGSTOP)
        self.workers.schedule(3)
        self.logged("worker-3", "(joined)")
        self.server.end_pod(0, signal.SIGTERM, disrupted=False)
        self.assertEqual(self.server.state, "Active")
        frozen.send_signal(signal.SIGCONT)
        self.assert_both_complete()

    def test_bad_input_fails_the_job_at_once(self) -> None:
        (self.folder / "data/train.svm").unlink()
        self.server.schedule(0)
        self.workers.schedule(0)
        wait_for("the Job to fail", lambda: self.workers.reconcile() == "Failed", 30)
        self.assertEqual(self.workers.failures, 0)


class Unit:
    """A unit's [Service] section as installed, and systemd's reading of an exit status."""

    def __init__(self, name: str) -> None:
        text = "".join((ROOT / "deploy/systemd" / file).read_text()
                       for file in (name, "hardening.conf"))
        self.settings = dict(re.findall(r"^(\w+)=(.*)", text.replace("\\\n", ""), re.MULTILINE))

    def lists(self, setting: str, status: int) -> bool:
        return str(status) in self.settings.get(setting, "").split()

    def is_clean(self, status: int) -> bool:
        return status == 0 or self.lists("SuccessExitStatus", status)

    def restarts(self, status: int) -> bool:
        """After an exit that `systemctl stop` did not ask for."""
        on_failure = self.settings["Restart"] == "on-failure" and not self.is_clean(status)
        return not self.lists("RestartPreventExitStatus", status) and (
            on_failure or self.lists("RestartForceExitStatus", status))


class Systemd(DeploymentTest):
    def check(self, name: str, ready: str, **variables: str) -> None:
        unit = Unit(name)
        write_libsvm(self.folder / "rows.svm", make_rows(100))
        run(PROGRAM, "keygen", self.folder / "own")
        run(PROGRAM, "keygen", self.folder / "server")
        (self.folder / "cluster").write_text("".join(
            f"{peer} tcp://127.0.0.1:{free_port()} {(self.folder / f'{peer}.pub').read_text()}"
            for peer in ("own", "server")))
        words = relocate(shlex.split(unit.settings["ExecStart"]), {
            "/usr/bin/curvet": PROGRAM, "${CREDENTIALS_DIRECTORY}/key": "own.key",
            "${STATE_DIRECTORY}": ".", "/etc/curvet": ".", "$DATA": "rows.svm"})
        process = self.start("log", *words, **variables)
        self.logged("log", f"({ready})")
        process.terminate()
        status = process.wait(60)
        self.assertTrue(unit.restarts(status), f"a stray SIGTERM gave {status}, and no restart")
        self.assertTrue(unit.is_clean(status), "`systemctl stop` would leave the unit failed")
        self.assertFalse(any(map(unit.restarts, (0, 2, 3))))

    def test_server(self) -> None:
        self.check("curvet-server.service", "listening", CURVET_WORKERS="1", CURVET_ALLOW=".",
                   CURVET_LISTEN="tcp://127.0.0.1:0")

    def test_worker(self) -> None:
        self.check("curvet-worker@.service", "rows", CURVET_SERVER=f"127.0.0.1:{free_port()}")

    def test_peer(self) -> None:
        self.check("curvet-peer@.service", "listening", CURVET_TOPOLOGY="walk")
