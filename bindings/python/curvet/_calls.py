"""Runs a call of the library so that Ctrl-C interrupts it.

Python acts on a signal only in the main thread, and only between its own instructions. So the call
runs on another thread, while the caller waits for its events.
"""

import json
import logging
import sys
import threading
import warnings
from collections.abc import Callable, Mapping
from ctypes import byref, c_void_p
from dataclasses import dataclass
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

from ._handles import Handle
from ._native import ContextFlag, Listener, Status, library
from .errors import (CancelledError, ConvergenceWarning, CurvetError, CurvetWarning, InputError,
                     NetworkError, OutOfMemoryError)

POLL_SECONDS = 0.1  # between looks at `stop`, and for a signal that another thread took
LOG = logging.getLogger("curvet")
_PACKAGE = Path(__file__).parent

_ERRORS: dict[int, type[CurvetError]] = {
    Status.BAD_INPUT: InputError, Status.NO_MEMORY: OutOfMemoryError,
    Status.NETWORK: NetworkError, Status.INTERRUPTED: CancelledError}


@dataclass(frozen=True)
class Event:
    """A line of curvet's log. `fields` has all that --log-format json gives, such as `passes`."""

    level: str
    name: str
    message: str
    fields: Mapping[str, Any]

    @classmethod
    def from_json(cls, line: bytes) -> "Event":
        fields = json.loads(line)
        return cls(fields["level"], fields["event"], fields["message"], fields)


Progress = Callable[[Event], object]


def warn(message: str, category: type[Warning] = CurvetWarning) -> None:
    """Warns in the name of the nearest caller outside this package."""
    level, frame = 1, sys._getframe()
    while frame.f_back is not None and Path(frame.f_code.co_filename).parent == _PACKAGE:
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)


def report(event: Event, progress: Progress | None, warns: bool) -> None:
    """With `warns`, the log's warnings become Python's, and otherwise go to the logger."""
    if event.level == "warning" and warns:
        unconverged = event.name in ("done", "unconverged")
        warn(event.message, ConvergenceWarning if unconverged else CurvetWarning)
    else:
        LOG.log(getattr(logging, event.level.upper()), "%s", event.message)
    if progress is not None:
        progress(event)


class Call:
    """A context of the library, for one call."""

    def __init__(self, progress: Progress | None = None, stop: threading.Event | None = None,
                 warns: bool = True, flags: ContextFlag = ContextFlag.NONE) -> None:
        self._progress, self._stop, self._warns = progress, stop, warns
        self._messages: SimpleQueue[bytes | int | BaseException] = SimpleQueue()
        put = self._messages.put
        listener = Listener(lambda event, _: put(event.contents.json))
        self.context = Handle(library.curvet_context_create(flags),
                              library.curvet_context_destroy, listener)
        library.curvet_listen(self.context, listener, None)

    def cancel(self) -> None:
        library.curvet_cancel(self.context)

    def run(self, function: Callable[..., int], *arguments: object) -> None:
        """Calls the function with the context and these, and raises its failure."""
        finished = threading.Event()
        thread = threading.Thread(target=self._work, args=(function, arguments, finished),
                                  name="curvet", daemon=True)
        try:
            thread.start()
            status = self._follow()
        except BaseException:
            self._abandon(finished if thread.ident is not None else None)
            raise
        if status not in (Status.OK, Status.UNCONVERGED):
            message = library.curvet_message(self.context).decode(errors="replace")
            raise _ERRORS.get(status, CurvetError)(message)

    def run_for_text(self, function: Callable[..., int], *arguments: object) -> str:
        self.run(function, *arguments)
        return str(library.curvet_output(self.context).decode(errors="replace"))

    def run_for_model(self, function: Callable[..., int], *arguments: object) -> Handle:
        models: list[Handle] = []

        def keep_model(*given: object) -> int:
            """The handle is made on the call's own thread, so an interrupt cannot leak it."""
            address = c_void_p()
            status = function(*given, byref(address))
            if address.value is not None:
                models.append(Handle(address.value, library.curvet_model_destroy))
            return status

        self.run(keep_model, *arguments)
        return models[0]

    def _work(self, function: Callable[..., int], arguments: tuple[object, ...],
              finished: threading.Event) -> None:
        try:
            self._messages.put(function(self.context, *arguments))
        except BaseException as error:
            self._messages.put(error)
        finally:
            finished.set()

    def _follow(self) -> int:
        stop = self._stop
        while True:
            if stop is not None and stop.is_set():
                self.cancel()
                stop = None
            try:
                message = self._messages.get(timeout=POLL_SECONDS)
            except Empty:
                continue
            if isinstance(message, BaseException):
                raise message
            if isinstance(message, int):
                return message
            report(Event.from_json(message), self._progress, self._warns)

    def _abandon(self, finished: threading.Event | None) -> None:
        """Waits for the call to end. After a second Ctrl-C it is left to end by itself."""
        self.cancel()
        try:
            while finished is not None and not finished.wait(POLL_SECONDS):
                continue
        finally:
            self.cancel()
