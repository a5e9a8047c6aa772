"""The data sets, each made once and parsed once."""

import gzip
import shutil
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice
from pathlib import Path

import numpy as np
from sklearn.datasets import load_svmlight_file

from .context import Context, Failed, Skipped, say
from .processes import run
from .rows import Rows

FASHION = Path("/usr/share/datasets/fashion-mnist")
TOPS = (0, 2, 4, 6)
REFERENCE = ("a9a", "w8a")
LARGE = ("fashion", "dense18", "dense54", "text")
SHAPES = {  # rows, features, entries in a sparse row
    "fashion": (60_000, 784, 0),
    "fashion10": (60_000, 784, 0),
    "dense18": (5_000_000, 18, 0),
    "dense54": (581_012, 54, 0),
    "text": (500_000, 1_000_000, 50),
    "narrow": (100_000, 4, 0),
}
QUICK_DIVISOR = 100


@dataclass(frozen=True)
class DataSet:
    name: str
    path: Path
    cache: Path  # the parsed arrays, and the peers' settings

    @property
    def multinomial(self) -> bool:
        return self.name == "fashion10"

    @property
    def tolerance(self) -> float:
        return 1e-6 if self.multinomial else 1e-8

    @property
    def rows(self) -> Rows:
        return _load(self.cache)


@lru_cache(maxsize=2)
def _load(cache: Path) -> Rows:
    return Rows.load(cache)


def _write_fashion(path: Path, count: int, ten_classes: bool) -> None:
    if not FASHION.is_dir():
        raise Skipped(f"no {FASHION}; install dataset-fashion-mnist")
    images = gzip.decompress((FASHION / "train-images-idx3-ubyte.gz").read_bytes())[16:]
    labels = gzip.decompress((FASHION / "train-labels-idx1-ubyte.gz").read_bytes())[8:]
    entries = np.array([[f" {j + 1}:{level / 255:.6g}" for level in range(256)]
                        for j in range(784)], dtype=object)
    with path.open("w") as file:
        for image, label in zip(np.frombuffer(images, np.uint8).reshape(-1, 784)[:count], labels):
            lit = image.nonzero()[0]
            print(label if ten_classes else 1 if label in TOPS else -1,
                  "".join(entries[lit, image[lit]]), sep="", file=file)


def _make(context: Context, name: str) -> tuple[Path, int]:
    """The file, and how many rows it should have."""
    count, features, entries = SHAPES[name]
    if context.quick:
        count //= QUICK_DIVISOR
        features //= QUICK_DIVISOR if entries else 1
    path = context.data / name
    if not path.exists():
        say(f"making {path}")
        draft = path.with_suffix(".partial")
        if name.startswith("fashion"):
            _write_fashion(draft, count, ten_classes=name == "fashion10")
        else:
            run([context.curvet, "generate", "--rows", count, "--features", features,
                 *(["--entries", entries] if entries else []), "-o", draft])
        draft.rename(path)
    return path, count


def _parsed(context: Context, name: str, path: Path) -> DataSet:
    cache = context.data / "cache" / name
    stamp, status = cache / "stamp", path.stat()
    identity = f"{status.st_size} {status.st_mtime_ns}"
    if not stamp.exists() or stamp.read_text() != identity:
        say(f"parsing {path}")
        shutil.rmtree(cache, ignore_errors=True)
        cache.mkdir(parents=True)
        Rows(*load_svmlight_file(str(path), zero_based=False)).save(cache)
        stamp.write_text(identity)
    # So that the first program to run does not pay for the disk.
    with path.open("rb") as file:
        while file.read(1 << 24):
            pass
    return DataSet(name, path, cache)


def data_set(context: Context, name: str) -> DataSet:
    if name in REFERENCE:
        if not (context.reference / name).is_file():
            raise Skipped(f"no {context.reference / name}; set DATA to a folder that holds it")
        return _parsed(context, name, context.reference / name)
    path, count = _make(context, name)
    data = _parsed(context, name, path)
    if data.rows.count != count:
        raise Failed(f"{path} has {data.rows.count} rows, not {count}; remove it to make it again")
    return data


def first_tenth(context: Context, data: DataSet) -> DataSet:
    path = data.cache / "tenth"
    if not path.exists():
        draft = path.with_suffix(".partial")
        with data.path.open("rb") as source, draft.open("wb") as copy:
            copy.writelines(islice(source, data.rows.count // 10))
        draft.rename(path)
    return _parsed(context, f"{data.name}-tenth", path)
