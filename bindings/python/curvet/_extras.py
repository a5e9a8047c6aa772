"""Imports of libraries that only an extra installs."""

from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def needs_extra(extra: str) -> Iterator[None]:
    """Makes a failed import within it say what to install."""
    try:
        yield
    except ImportError as error:
        raise ImportError(f"{error}; install curvet with its extra [{extra}]",
                          name=error.name) from error
