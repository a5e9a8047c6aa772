"""The two parts that Python can play in a running cluster: the analyst's and a site's."""

import os
import threading
from collections.abc import Mapping
from typing import Any

from ._calls import Call, Progress
from ._native import library
from ._options import option_list
from ._tables import Data, make_table
from .errors import CancelledError
from .local import describe_tables
from .results import GLMResults

KeyFile = str | os.PathLike[str] | None


class Cluster:
    """A server's address and the keys for it. Each request makes its own connection."""

    def __init__(self, address: str, options: Mapping[str, object]) -> None:
        self.address = address
        self._options = {"server": address, **options}

    def __repr__(self) -> str:
        return f"<curvet.Cluster {self.address}>"

    def glm(self, formula: str | None, *, progress: Progress | None = None,
            stop: threading.Event | None = None, **options: object) -> GLMResults:
        """Fits a model to the workers' rows, with the options of `curvet submit`."""
        with option_list({**self._options, "formula": formula, **options}) as words:
            return GLMResults(Call(progress, stop).run_for_model(library.curvet_submit, words))

    def describe(self, **options: object) -> dict[str, Any]:
        """What `curvet describe --json` gives. A figure that a site withholds is None."""
        return describe_tables([], {**self._options, **options}, Call())


def connect(address: str, *, key: KeyFile = None, server_key: KeyFile = None,
            timeout: float | None = None) -> Cluster:
    """The cluster whose server is at tcp://HOST:PORT. Nothing is sent until the first request.

    `key` is the analyst's secret key file, and `server_key` the server's public one. A request
    raises NetworkError after `timeout` seconds without the server (default 10).
    """
    return Cluster(address, {"key": key, "server_key": server_key, "timeout": timeout})


def serve(table: Data, *, server: str | None = None, name: str | None = None,
          progress: Progress | None = None, stop: threading.Event | None = None,
          **options: object) -> None:
    """Works on a server's fits, until the server dismisses it, `stop` is set or Ctrl-C is pressed.

    The options are those of `curvet worker`, with all of a site's rules: `key`, `server_key`,
    `columns`, `min_rows`, `audit`, `roster` and the rest. The rows are copied at the start, and
    never leave this process. Its log goes to the logger "curvet", and to `progress`.
    """
    call = Call(progress, stop, warns=False)
    with option_list({"server": server, "name": name, **options}) as words:
        try:
            text = call.run_for_text(library.curvet_serve, make_table(table).handle, words)
        except CancelledError:  # while it was still loading
            return
    print(text, end="")  # the preview, if the options asked for one


def preview(table: Data, **options: object) -> str:
    """What `serve` with these options would send on joining. It connects to nothing."""
    with option_list({**options, "preview": True}) as words:
        return Call().run_for_text(library.curvet_serve, make_table(table).handle, words)
