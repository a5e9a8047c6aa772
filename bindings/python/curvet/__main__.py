"""`python -m curvet`: the curvet command, whose `worker` also takes the files of files.py."""

import signal
import sys
import warnings
from collections.abc import Sequence
from ctypes import c_char_p
from pathlib import Path

from ._calls import Call
from ._native import ContextFlag, library
from ._options import encode
from ._program import become_program
from ._tables import make_table
from .errors import CurvetError, InputError
from .files import ENDINGS

EXIT_DONE, EXIT_FAILED, EXIT_BAD_INPUT = 0, 1, 2
LETTERS = {"-q": "--quiet", "-v": "--verbose"}
STATUS_OPTION = "interrupted-status="  # the process's own, so not the library's


def parse_flags(words: Sequence[str]) -> list[str]:
    """With the data taken out, a word that is not a flag is the value of the flag before it."""
    options: list[str] = []
    for word in words:
        word = LETTERS.get(word, word)
        if word.startswith("--"):
            options.append(word[2:])
        elif options and "=" not in options[-1]:
            options[-1] += f"={word}"
        else:
            raise InputError(f'unexpected argument "{word}"; this worker takes one file')
    return [option for option in options if option]


def take_interrupted_status(options: list[str]) -> int:
    status = EXIT_DONE
    for option in [option for option in options if option.startswith(STATUS_OPTION)]:
        options.remove(option)
        value = option.removeprefix(STATUS_OPTION)
        if not value.isdecimal() or not 1 <= (status := int(value)) <= 255:
            raise InputError("--interrupted-status needs a whole number from 1 to 255")
    return status


def work(path: str, words: Sequence[str]) -> int:
    options = parse_flags(words)
    interrupted_status = take_interrupted_status(options)
    call = Call(flags=ContextFlag.READ_ENVIRONMENT | ContextFlag.LOG_TO_STDERR)
    try:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.default_int_handler)
        listed = (c_char_p * (len(options) + 1))(*map(encode, options))
        print(call.run_for_text(library.curvet_serve, make_table(path).handle, listed), end="")
    except KeyboardInterrupt:
        return interrupted_status
    return EXIT_DONE


def main(arguments: list[str]) -> int:
    tables = [word for word in arguments[1:]
              if not word.startswith("-") and Path(word).suffix.lower() in ENDINGS]
    if arguments[:1] != ["worker"] or not tables or {"--help", "-h"} & set(arguments):
        become_program(arguments)
    warnings.showwarning = lambda message, *_, **__: print(f"warning: {message}", file=sys.stderr)
    try:
        if len(tables) > 1:
            raise InputError(f"this worker takes one file, and not {' and '.join(tables)}")
        return work(tables[0], [word for word in arguments[1:] if word != tables[0]])
    except (CurvetError, ImportError) as error:
        print(f"error: {error}", file=sys.stderr)
        return EXIT_BAD_INPUT if isinstance(error, (InputError, ImportError)) else EXIT_FAILED


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
