"""Watches a real fit with promtool, Prometheus and headless Chromium, all on loopback.

Usage: live.py PROGRAM FOLDER, where the screenshots are left in FOLDER.
"""

import json
import os
import pwd
import re
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
import urllib.parse
import urllib.request
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Callable, Optional, TypeVar

from selenium import webdriver
from selenium.webdriver.chrome.service import Service

DEADLINE_SECONDS = 120
SITES = {"site-a": 48000, "site-b": 31500, "site-c": 26400, "site-d": 17200}
SLOW, KILLED = "site-b", "site-d"
MARKUP = "<img src=x onerror=alert(1)>"

Value = TypeVar("Value")


def expect(condition: bool, what: str) -> None:
    if not condition:
        sys.exit(f"FAILED: {what}")
    print(f"ok: {what}", flush=True)


def await_value(what: str, probe: Callable[[], Optional[Value]]) -> Value:
    began = time.monotonic()
    while not (value := probe()):
        if time.monotonic() - began > DEADLINE_SECONDS:
            sys.exit(f"FAILED: {what}")
        time.sleep(0.1)
    print(f"ok: {what}", flush=True)
    return value


def get(url: str) -> bytes:
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(url, timeout=DEADLINE_SECONDS) as response:
        return response.read()


class Lab(ExitStack):
    """A scratch folder and the processes in it, which end with it."""

    def __init__(self, program: Path) -> None:
        super().__init__()
        self.program = str(program.resolve())
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory(prefix="curvet-watch-")))

    def start(self, name: str, *command: str) -> subprocess.Popen:
        with open(self.folder / f"{name}.log", "wb") as log:
            process = subprocess.Popen(command, cwd=self.folder, stdout=log, stderr=log)
        self.callback(process.wait)
        self.callback(process.kill)
        return process

    def logged(self, name: str, pattern: str) -> str:
        log = self.folder / f"{name}.log"
        return await_value(f"{name} logs {pattern!r}",
                           lambda: re.search(pattern, log.read_text()))[1]

    def start_worker(self, name: str, server: str) -> subprocess.Popen:
        subprocess.run([self.program, "generate", "--quiet", "--rows", str(SITES[name]), "--sample",
                        str(list(SITES).index(name)), "--correlation", "0.9", "-o", name],
                       cwd=self.folder, check=True)
        return self.start(name, self.program, "worker", "--server", server, "--name", name, name,
                          "--threads", "1")

    def slow_down(self, process: subprocess.Popen) -> None:
        """Lets the process run for a fifth of the time."""
        ended = threading.Event()

        def throttle() -> None:
            while not ended.wait(0.005):
                process.send_signal(signal.SIGSTOP)
                ended.wait(0.02)
                process.send_signal(signal.SIGCONT)

        thread = threading.Thread(target=throttle)
        thread.start()
        self.callback(thread.join)
        self.callback(ended.set)


class Prometheus:
    def __init__(self, lab: Lab, url: str) -> None:
        (lab.folder / "prometheus.yml").write_text(json.dumps({"scrape_configs": [{
            "job_name": "curvet", "scrape_interval": "1s",
            "static_configs": [{"targets": [urllib.parse.urlsplit(url).netloc]}]}]}))
        lab.start("prometheus", "prometheus", "--config.file=prometheus.yml",
                  "--storage.tsdb.path=metrics", "--web.listen-address=127.0.0.1:0")
        self.address = lab.logged("prometheus", r'(?s)"Listening on" address=(\S+).*is ready')

    def expect(self, query: str) -> None:
        """Waits until the query finds something."""
        url = f"http://{self.address}/api/v1/query?query={urllib.parse.quote(query)}"
        await_value(f"Prometheus finds {query}", lambda: json.loads(get(url))["data"]["result"])


def driver(lab: Lab) -> Service:
    """Chromium does not run as root, so root has it run by the user `nobody`."""
    home = lab.enter_context(tempfile.TemporaryDirectory(prefix="curvet-browser-"))
    identity: dict[str, Any] = {}
    if os.geteuid() == 0:
        nobody = pwd.getpwnam("nobody")
        os.chown(home, nobody.pw_uid, nobody.pw_gid)
        identity = {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
    return Service("/usr/bin/chromedriver", env={"HOME": home, "PATH": os.defpath},
                   popen_kw={"cwd": home, **identity})


class Page:
    def __init__(self, lab: Lab, url: str) -> None:
        options = webdriver.ChromeOptions()
        options.ignore_local_proxy_environment_variables()
        options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
        for flag in ["--headless=new", "--disable-dev-shm-usage", "--no-proxy-server",
                     "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
                     "--disable-background-networking", "--hide-scrollbars"]:
            options.add_argument(flag)
        self.browser = lab.enter_context(webdriver.Chrome(service=driver(lab), options=options))
        self.browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", {
            "width": 1000, "height": 720, "deviceScaleFactor": 1, "mobile": False})
        self.browser.get(url)

    def value(self, expression: str) -> Any:
        return self.browser.execute_script(f"return {expression}")

    def texts(self, selector: str) -> list[str]:
        return self.value(f"[...document.querySelectorAll('{selector}')].map(e => e.textContent)")

    def curve(self) -> list[float]:
        """The heights of the points, from the top."""
        return self.value("[...document.querySelector('polyline')?.points ?? []].map(p => p.y)")

    def save(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        for scheme in ["dark", "light"]:
            self.browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {
                "features": [{"name": "prefers-color-scheme", "value": scheme}]})
            self.browser.save_screenshot(str(folder / f"{scheme}.png"))


def check_metrics(url: str, when: str) -> None:
    check = subprocess.run(["promtool", "check", "metrics"], input=get(url + "metrics"))
    expect(check.returncode == 0, f"promtool accepts the metrics {when}")


def watch_fit(lab: Lab, server: str, url: str, page: Page, prometheus: Prometheus) -> None:
    workers = {name: lab.start_worker(name, server) for name in SITES}
    lab.slow_down(workers[SLOW])
    first = await_value("the page draws a curve", page.curve)
    await_value("the curve grows, and falls",
                lambda: len(now := page.curve()) > len(first) + 20 and now[-1] > now[0] + 100)
    await_value("the slow worker is marked", lambda: SLOW in page.texts(".straggler td"))
    check_metrics(url, "in mid-fit")
    prometheus.expect('curvet_state{state="fitting"} == 1')
    prometheus.expect("rate(curvet_fit_updates_total[1m]) > 0")
    prometheus.expect(f"sum(curvet_worker_rows) == {sum(SITES.values())}")
    expect(page.texts(".lost") == [], "no worker is marked as lost")
    workers[KILLED].kill()
    await_value("the killed worker is marked",
                lambda: page.texts(".lost td:first-child") == [KILLED])
    prometheus.expect(f'curvet_worker_up{{worker="{KILLED}"}} == 0')
    prometheus.expect(f'curvet_worker_last_seen_seconds{{worker="{KILLED}"}} > 2')


def main(program: Path, screenshots: Path) -> None:
    with Lab(program) as lab:
        process = lab.start("server", lab.program, "server", "--listen", "127.0.0.1:0", "--http",
                            "0", "--workers", str(len(SITES)), "--method", "iag", "--tol", "0",
                            "--max-passes", "1e9", "--max-seconds", "600", "-o", "model.json")
        server = lab.logged("server", r"listening on (\S+),")
        url = lab.logged("server", r"page is at (\S+)\n")
        stalled = lab.enter_context(
            socket.create_connection(("127.0.0.1", urllib.parse.urlsplit(url).port)))
        stalled.sendall(b"GET /status HTTP/1.1\r\n")
        check_metrics(url, "before any worker joins")
        prometheus = Prometheus(lab, url)
        page = Page(lab, url)
        prometheus.expect('curvet_state{state="waiting"} == 1')
        await_value("the page says waiting", lambda: page.texts("#state") == ["waiting"])

        watch_fit(lab, server, url, page, prometheus)
        page.save(screenshots)
        drawn = len(page.curve())
        page.browser.refresh()
        await_value("a page opened late has the whole curve",
                    lambda: len(page.curve()) >= drawn / 2)
        expect(page.browser.get_log("browser") == [], "the browser has no complaint")
        stalled.settimeout(DEADLINE_SECONDS)
        expect(stalled.recv(1) == b"", "a stalled client is hung up on")

        status = json.loads(get(url + "status"))
        process.kill()
        await_value("the page notices that the server has gone",
                    lambda: page.texts("#state") == ["offline"])
        status["detail"] = status["method"] = status["workers"][0]["name"] = MARKUP
        answers = {"status": status, "curve": {"age_seconds": 0, "points": []}}
        page.value(f"window.fetch = async (path) => Response.json({json.dumps(answers)}[path])")
        await_value("markup is shown as text", lambda: MARKUP in page.texts("td"))
        expect(page.texts("#notice") == [MARKUP] and page.texts("img[onerror]") == [],
               "markup makes no element")


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
