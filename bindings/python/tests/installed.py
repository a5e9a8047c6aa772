"""installed.py [CNSIM]: uses a freshly installed package, in the current folder.

It needs only the package and polars, so that it runs in a bare container too.
"""

import math
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import polars as pl

import curvet

# From R's glm, on the pooled rows.
CNSIM_FORMULA = "DIS_DIAB ~ PM_BMI_CONTINUOUS + LAB_HDL*GENDER"
CNSIM_ROWS, CNSIM_DEVIANCE = 7485, 1033.431124
CNSIM_INTERACTION, CNSIM_STD_ERROR = 0.797170506, 0.496681917


def check_program() -> None:
    """The command fits a file, and the library reads its model."""
    Path("rows.csv").write_text("y,x\n1,0\n3,0\n6,1\n8,1\n")
    subprocess.run([Path(sys.executable).with_name("curvet"), "train", "rows.csv", "--formula",
                    "y ~ x", "--loss", "squared", "-o", "model.json"], check=True)
    assert math.isclose(curvet.load("model.json").params["x"], 5)
    assert math.isclose(curvet.glm("y ~ x", pl.read_csv("rows.csv"), loss="squared").deviance, 4)


def check_libraries() -> None:
    mapped = {line.split()[-1] for line in Path("/proc/self/maps").read_text().splitlines()}
    for library in ("libcurvet", "libzmq", "libopenblas", "libsodium", "libprotobuf-c"):
        [path] = [path for path in mapped if Path(path).name.startswith(library)]
        assert path.startswith(os.path.realpath(sys.prefix)), path


def check_cnsim(folder: Path) -> None:
    pd.read_csv(folder / "site3.csv").to_parquet("site3.parquet")
    fit = curvet.glm(CNSIM_FORMULA, {
        "one": pd.read_csv(folder / "site1.csv"),
        "two": pl.read_csv(folder / "site2.csv", null_values="NA"), "three": "site3.parquet"})
    print(fit.summary())
    assert fit.nobs == CNSIM_ROWS
    assert math.isclose(fit.deviance, CNSIM_DEVIANCE, rel_tol=1e-9)
    assert math.isclose(fit.params["LAB_HDL:GENDER"], CNSIM_INTERACTION, rel_tol=1e-6)
    assert math.isclose(fit.bse["LAB_HDL:GENDER"], CNSIM_STD_ERROR, rel_tol=1e-6)


if __name__ == "__main__":
    check_program()
    check_libraries()
    if len(sys.argv) > 1:
        check_cnsim(Path(sys.argv[1]))
