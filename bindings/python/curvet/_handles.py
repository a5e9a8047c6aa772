"""Ownership of the library's objects."""

import weakref
from collections.abc import Callable
from ctypes import c_void_p

from .errors import OutOfMemoryError


class Handle:
    """A pointer that is destroyed when nothing refers to it. ctypes takes it as an argument."""

    def __init__(self, address: int | None, destroy: Callable[[int], None],
                 borrowed: object = None) -> None:
        """`borrowed` is whatever must outlive the native object."""
        if address is None:
            raise OutOfMemoryError("out of memory")
        self._as_parameter_ = c_void_p(address)
        # At exit, a daemon thread may still be using it.
        weakref.finalize(self, _release, destroy, address, borrowed).atexit = False


def _release(destroy: Callable[[int], None], address: int, borrowed: object) -> None:
    destroy(address)
