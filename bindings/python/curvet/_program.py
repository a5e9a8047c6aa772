"""The `curvet` command that the package carries. This module imports nothing slow."""

import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

NATIVE = Path(__file__).parent / "native"
PROGRAM = NATIVE / "curvet"


def become_program(arguments: Sequence[str]) -> NoReturn:
    """Replaces this process, so that signals and the exit status are the command's own."""
    os.execv(PROGRAM, ["curvet", *arguments])


def main() -> NoReturn:
    become_program(sys.argv[1:])
