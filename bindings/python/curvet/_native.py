"""libcurvet's functions, as include/curvet.h declares them. ctypes releases the GIL in each."""

import ctypes
import os
from ctypes import POINTER, c_char_p, c_double, c_int, c_size_t, c_uint, c_void_p
from enum import IntEnum, IntFlag

import numpy  # noqa: F401  Its own OpenBLAS must have read the environment before _load changes it.

from ._program import NATIVE


class Status(IntEnum):
    OK = 0
    UNCONVERGED = 1
    BAD_INPUT = 2
    NO_MEMORY = 3
    NETWORK = 4
    INTERRUPTED = 5
    FAILED = 6


class ContextFlag(IntFlag):
    NONE = 0
    READ_ENVIRONMENT = 1
    LOG_TO_STDERR = 2


class NativeEvent(ctypes.Structure):
    _fields_ = [(name, c_char_p) for name in ("level", "name", "message", "json")]


Listener = ctypes.CFUNCTYPE(None, POINTER(NativeEvent), c_void_p)

_HANDLE = _ARRAY = c_void_p
_HANDLES = POINTER(c_void_p)
_OPTIONS = POINTER(c_char_p)
_SIGNATURES: dict[str, tuple[type | None, list[type]]] = {
    "version": (c_char_p, []),
    "context_create": (_HANDLE, [c_uint]),
    "context_destroy": (None, [_HANDLE]),
    "message": (c_char_p, [_HANDLE]),
    "output": (c_char_p, [_HANDLE]),
    "listen": (None, [_HANDLE, Listener, c_void_p]),
    "cancel": (None, [_HANDLE]),
    "table_from_arrow": (_HANDLE, [c_char_p, c_void_p]),
    "table_from_file": (_HANDLE, [c_char_p, c_char_p]),
    "table_from_dense": (_HANDLE, [c_char_p, c_size_t, c_size_t, *[_ARRAY] * 4]),
    "table_from_sparse": (_HANDLE, [c_char_p, c_size_t, c_size_t, *[_ARRAY] * 6]),
    "table_destroy": (None, [_HANDLE]),
    "model_read": (c_int, [_HANDLE, c_char_p, _HANDLES]),
    "model_json": (c_char_p, [_HANDLE]),
    "model_destroy": (None, [_HANDLE]),
    "fit": (c_int, [_HANDLE, _HANDLES, c_size_t, _OPTIONS, _HANDLES]),
    "submit": (c_int, [_HANDLE, _OPTIONS, _HANDLES]),
    "serve": (c_int, [_HANDLE, _HANDLE, _OPTIONS]),
    "describe": (c_int, [_HANDLE, _HANDLES, c_size_t, _OPTIONS]),
    "compare": (c_int, [_HANDLE, _HANDLE, _HANDLE, _OPTIONS]),
    "summary": (c_int, [_HANDLE, _HANDLE, _OPTIONS]),
    "coefficients": (c_int, [_HANDLE, _HANDLE, c_double]),
    "predict": (c_int, [_HANDLE, _HANDLE, _HANDLE, _OPTIONS, POINTER(POINTER(c_double)),
                        POINTER(c_size_t), POINTER(c_size_t)]),
}


def _load() -> ctypes.CDLL:
    """Loads the library, and a wheel's private OpenBLAS with no threads of its own.

    curvet's threads already fill the cores, and OpenBLAS reads the variable only as it loads.
    """
    variable = "OPENBLAS_NUM_THREADS"
    if any((NATIVE.parents[1] / "curvet.libs").glob("libopenblas*")):
        os.putenv(variable, "1")
    try:
        loaded = ctypes.CDLL(str(NATIVE / "libcurvet.so"))
    finally:
        if variable in os.environ:
            os.putenv(variable, os.environ[variable])
        else:
            os.unsetenv(variable)
    for name, (result, arguments) in _SIGNATURES.items():
        function = getattr(loaded, f"curvet_{name}")
        function.restype, function.argtypes = result, arguments
    return loaded


library = _load()
__version__: str = library.curvet_version().decode()
