import faulthandler
import os
import sys
from collections.abc import Iterator
from pathlib import Path

import pytest

from support import Fleet

HUNG_SECONDS = 1500  # a test that builds the package may take minutes on a busy machine

os.environ.update(MPLBACKEND="agg", PYSPARK_PYTHON=sys.executable, SPARK_LOCAL_IP="127.0.0.1")


@pytest.fixture(autouse=True)
def end_if_hung() -> Iterator[None]:
    faulthandler.dump_traceback_later(HUNG_SECONDS, exit=True, file=2)
    yield
    faulthandler.cancel_dump_traceback_later()


@pytest.fixture
def fleet(tmp_path: Path) -> Iterator[Fleet]:
    with Fleet(tmp_path) as started:
        yield started
