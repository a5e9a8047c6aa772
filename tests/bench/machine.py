"""The hardware, the versions, and the peers that come from PyPI."""

import json
import os
import platform
import re
import shutil
import sys
from functools import lru_cache
from pathlib import Path

from .context import CORES, ROOT, Context, Failed, Skipped, say
from .processes import Command, run

REQUIREMENTS = dict(line.split("==") for line in
                    Path(__file__).with_name("requirements.txt").read_text().split())


def _python(context: Context) -> Path:
    return context.tool("venv") / "bin/python"


@lru_cache(maxsize=None)
def _installed(context: Context) -> dict[str, str]:
    if not (context.tool("venv") / "bin/pip").exists():
        run([sys.executable, "-m", "venv", context.tool("venv")])
    listing = run([_python(context), "-m", "pip", "list", "--format", "json",
                   "--disable-pip-version-check"])
    return {entry["name"].replace("_", "-"): entry["version"] for entry in json.loads(listing)}


@lru_cache(maxsize=None)
def _install(context: Context, package: str) -> bool:
    wanted = REQUIREMENTS[package]
    try:
        if _installed(context).get(package) != wanted:
            say(f"installing {package} {wanted}")
            run([_python(context), "-m", "pip", "install", "--retries", 1, f"{package}=={wanted}"])
    except Failed as error:
        say(str(error))
        return False
    return True


def peer_command(context: Context, package: str, module: str) -> Command:
    """The command for a program in peers/, after installing the package that it needs."""
    if not _install(context, package):
        raise Skipped(f"{package} {REQUIREMENTS[package]} did not install from PyPI")
    return [_python(context), "-m", f"bench.peers.{module}"]


@lru_cache(maxsize=None)
def install_package(context: Context) -> None:
    """Builds curvet's Python package from the source as it is now, and puts it beside the peers."""
    say("installing the Python package")
    run([_python(context), "-m", "pip", "install", ROOT], limit=1800)


def _debian_version(package: str) -> str:
    if shutil.which("dpkg-query") is None:
        return "(version unknown)"
    found = run(["dpkg-query", "-W", "-f", "${source:Upstream-Version}", package], (0, 1))
    return found.partition("+")[0] or "(version unknown)"


def describe(context: Context) -> str:
    processor = Path("/proc/cpuinfo").read_text()
    model = re.search(r"model name\s*: (.*)", processor)
    vectors = [name for flag, name in (("avx512f", "AVX-512"), ("avx2", "AVX2"))
               if flag in processor.split()]
    memory = int(Path("/proc/meminfo").read_text().split()[1]) / 2**20
    hardware = [f"{len(CORES)} cores of {model[1] if model else platform.machine()}", *vectors[:1],
                f"{memory:.0f} GiB", platform.freedesktop_os_release()["PRETTY_NAME"]]
    if kernels := os.environ.get("OPENBLAS_CORETYPE"):
        hardware.append(f"every OpenBLAS held to its {kernels} kernels")
    curvet = run([context.curvet, "--version"]).splitlines()[0]
    if (ROOT / ".git").exists():
        curvet += f" ({run(['git', '-C', ROOT, 'describe', '--always', '--dirty']).strip()})"
    versions = [curvet, f"OpenBLAS {_debian_version('libopenblas-pthread-dev')}",
                f"ZeroMQ {_debian_version('libzmq3-dev')}",
                f"LIBLINEAR {_debian_version('liblinear-tools')}",
                *(f"{package} {version}" for package, version in REQUIREMENTS.items())]
    warning = "A quick run on small data, whose figures mean nothing. " if context.quick else ""
    return f"{warning}{', '.join(hardware)}.\n{', '.join(versions)}."
