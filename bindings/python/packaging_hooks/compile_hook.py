"""Compiles libcurvet.so and the curvet command, and adds them to the package."""

import os
import re
import shutil
import subprocess
import sysconfig
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

BUILD = "build/python/native"
PRODUCTS = ("libcurvet.so", "curvet")


def compile_products(root: Path) -> None:
    # A make that runs pip would otherwise pass on its own settings, and a closed job server.
    environment = {name: value for name, value in os.environ.items()
                   if name not in ("MAKEFLAGS", "MAKELEVEL", "MFLAGS")}
    subprocess.run(["make", f"BUILD={BUILD}", f"CFLAGS={os.environ.get('CFLAGS', '-O2')}",
                    f"LDFLAGS=-s {os.environ.get('LDFLAGS', '')}"],
                   cwd=root, env=environment, check=True)


def library_licences(program: Path) -> dict[str, str]:
    """Debian's copyright file for each library that the program loads, and its name in a wheel."""
    if shutil.which("dpkg-query") is None:
        return {}
    listing = subprocess.run(["ldd", program], capture_output=True, text=True, check=True).stdout
    patterns = [f"*/{Path(path).resolve().name}" for path in re.findall(r"=> (/\S+)", listing)]
    owners = subprocess.run(["dpkg-query", "--search", *patterns], capture_output=True, text=True)
    files = {package: Path("/usr/share/doc", package, "copyright")
             for package in re.findall(r"^([^:\s]+):", owners.stdout, re.MULTILINE)}
    return {str(file): f"licences/{package}" for package, file in files.items() if file.exists()}


class CompileHook(BuildHookInterface):  # type: ignore[type-arg]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        root = Path(self.root)
        compile_products(root)
        platform = re.sub(r"[-.]", "_", sysconfig.get_platform())
        build_data.update(pure_python=False, tag=f"py3-none-{platform}")
        if version == "editable":
            link = root / "bindings/python/curvet/native"
            link.unlink(missing_ok=True)
            link.symlink_to(root / BUILD)
            return
        for name in PRODUCTS:
            build_data["force_include"][str(root / BUILD / name)] = f"curvet/native/{name}"
        build_data["extra_metadata"].update(library_licences(root / BUILD / "curvet"))
