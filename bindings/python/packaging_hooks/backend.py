"""Hatchling's build backend, with a last step that puts the shared libraries into the wheel.

auditwheel renames each library that it copies, so the package has an OpenBLAS of its own, and can
keep that to one thread without touching NumPy's.
"""

import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from hatchling import build
from hatchling.build import (build_editable, build_sdist, get_requires_for_build_editable,
                             get_requires_for_build_sdist, get_requires_for_build_wheel)

__all__ = ["build_editable", "build_sdist", "build_wheel", "get_requires_for_build_editable",
           "get_requires_for_build_sdist", "get_requires_for_build_wheel"]


def build_wheel(wheel_directory: str, config_settings: dict[str, Any] | None = None,
                metadata_directory: str | None = None) -> str:
    with tempfile.TemporaryDirectory() as folder:
        bare = Path(folder, build.build_wheel(folder, config_settings, metadata_directory))
        whole = Path(folder, "whole")
        subprocess.run([sys.executable, "-m", "auditwheel", "repair", "--wheel-dir", whole, bare],
                       check=True)
        [wheel] = whole.iterdir()
        Path(wheel_directory, wheel.name).write_bytes(wheel.read_bytes())
        return wheel.name
