"""The exceptions and warnings, which carry curvet's own messages."""


class CurvetError(Exception):
    """Any failure of curvet."""


class InputError(CurvetError, ValueError):
    """The options or the data must change, or a site refused the request."""


class NetworkError(CurvetError, ConnectionError):
    """Another party cannot be reached, was lost, or does not accept the key."""


class OutOfMemoryError(CurvetError, MemoryError):
    """An allocation failed."""


class CancelledError(CurvetError):
    """The call was stopped before it had a result."""


class CurvetWarning(UserWarning):
    """Something about the data or the fit that deserves a look."""


class ConvergenceWarning(CurvetWarning):
    """The fit stopped short of its tolerance."""
