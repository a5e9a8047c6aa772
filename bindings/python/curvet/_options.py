"""Keyword arguments as the command line's options."""

import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from ctypes import Array, c_char_p
from pathlib import Path
from typing import Protocol, runtime_checkable

import numpy as np

from .errors import InputError

# Other packages take a value for each row under these names.
SINGLE_TEXT_OPTIONS = {"weight": "a column's name", "offset": "a column's name",
                       "where": 'a condition as text, such as "age >= 18"'}
STATSMODELS_OPTIONS = {
    "family": 'loss, as in loss="poisson"', "cov_type": 'vcov, as in vcov="HC0"',
    "subset": 'where, as in where="age >= 18"', "exposure": "offset(log(COLUMN)) in the formula",
    "var_weights": 'weight="COLUMN"'}


@runtime_checkable
class Saved(Protocol):
    """A model, which an option such as --rows-of takes as a file."""

    def save(self, path: Path) -> None: ...


def encode(text: str) -> bytes:
    if "\0" in text:
        raise InputError(f"{text!r} holds a zero byte")
    return text.encode("utf-8", "surrogateescape")


def _spell(value: object) -> str:
    if isinstance(value, (bool, np.bool_)):
        return "true" if value else "false"
    if isinstance(value, (str, bytes, os.PathLike)):
        return os.fsdecode(value)
    if isinstance(value, Iterable):
        items = [_spell(item) for item in value]
        for item in items:
            if "," in item:
                raise InputError(f"{item!r} cannot be in a list, since it holds a comma; if it "
                                 "names a column, rename that")
        return ",".join(items)
    return str(value)


def _check(name: str, value: object) -> None:
    if name in STATSMODELS_OPTIONS:
        raise InputError(f"in place of {name}, give {STATSMODELS_OPTIONS[name]}")
    if name in SINGLE_TEXT_OPTIONS and isinstance(value, Iterable) and not isinstance(value, str):
        raise InputError(f"{name} takes {SINGLE_TEXT_OPTIONS[name]}, and not a value of type "
                         f"{type(value).__name__}")


@contextmanager
def option_list(options: Mapping[str, object]) -> Iterator["Array[c_char_p]"]:
    """The list for the library. An option that is None is left out."""
    for name, value in options.items():
        _check(name, value)
    models = {name: value for name, value in options.items() if isinstance(value, Saved)}
    if models:
        with tempfile.TemporaryDirectory(prefix="curvet-") as folder:
            paths = {name: Path(folder, f"{name}.json") for name in models}
            for name, model in models.items():
                model.save(paths[name])
            with option_list({**options, **paths}) as words:
                yield words
        return
    texts = [encode(f"{name.replace('_', '-')}={_spell(value)}")
             for name, value in options.items() if value is not None]
    yield (c_char_p * (len(texts) + 1))(*texts)
