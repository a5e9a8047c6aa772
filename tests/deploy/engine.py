"""Images for the checks that use Docker. Each has a name of its own, and is removed afterwards."""

import json
import os
import secrets
import shutil
import subprocess
import unittest
from pathlib import Path

from support import ROOT, run

OFFICIAL_BASE = "debian:bookworm-slim"


def unique_name() -> str:
    return "curvet-test-" + secrets.token_hex(4)


def succeeds(*command: str) -> bool:
    return subprocess.run(command, capture_output=True).returncode == 0


def inspect(name: str) -> dict:
    return json.loads(run("docker", "inspect", name))[0]


def base_image() -> str:
    """CURVET_BASE_IMAGE, or Debian's image if it is here already, or else a new one."""
    if given := os.environ.get("CURVET_BASE_IMAGE"):
        inspect(given)  # It must be here, since no check pulls from a registry.
        return given
    if succeeds("docker", "image", "inspect", OFFICIAL_BASE):
        return OFFICIAL_BASE
    name = unique_name()
    run(ROOT / "deploy/make-base.sh", name, timeout=1200)
    unittest.addModuleCleanup(run, "docker", "rmi", name)
    return name


def untagged_images() -> set[str]:
    return set(run("docker", "images", "--quiet", "--filter", "dangling=true").split())


def remove_build(image: str, earlier: set[str]) -> None:
    """Removes an image, and the build stage that the classic builder leaves untagged."""
    succeeds("docker", "rmi", image)
    for stage in untagged_images() - earlier:
        if "scripts/setup.sh build image" in run("docker", "history", "--no-trunc", stage):
            run("docker", "rmi", stage)


def copy_tree(target: Path) -> Path:
    """The source as it is now, without anything built and without the user's settings."""
    target.mkdir()
    for name in "LICENSE", "Makefile", ".dockerignore", *ROOT.glob("docker-compose*.yml"):
        shutil.copy(ROOT / name, target)
    for name in ("api", "cli", "common", "deploy", "include", "mk", "operations", "proto",
                 "scripts", "server", "worker"):
        shutil.copytree(ROOT / name, target / name)
    return target
