"""The three ways to install the package, and `make install` of the C library."""

import os
import re
import shutil
import sys
from pathlib import Path

import pytest

from support import ROOT, code_blocks, reference_data, run

BUILD_SECONDS = 1400


def copy_source(folder: Path) -> Path:
    """A repository of the files as they are now, whether or not they are committed."""
    listed = run("git", "ls-files", "--cached", "--others", "--exclude-standard", cwd=ROOT)
    for name in listed.splitlines():
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(ROOT / name, folder / name)
    run("git", "init", cwd=folder)
    run("git", "add", ".", cwd=folder)
    run("git", "-c", "user.name=test", "-c", "user.email=test@example.invalid", "commit", "-m",
        "Copy", cwd=folder)
    return folder


@pytest.mark.parametrize("origin", ["wheel", "folder", "git"])
def test_install_in_a_fresh_environment(origin: str, tmp_path: Path) -> None:
    source = tmp_path / "source"
    if origin == "wheel":
        source.mkdir()
        [wanted] = map(str, Path(os.environ["CURVET_WHEELS"]).glob("*.whl"))
    else:
        copy_source(source)
        wanted = "." if origin == "folder" else f"git+{source.as_uri()}"
    python = tmp_path / "venv/bin/python"
    run(sys.executable, "-m", "venv", tmp_path / "venv")
    run(python, "-m", "pip", "install", "--no-compile", wanted, "polars", cwd=source,
        timeout=BUILD_SECONDS)
    shutil.rmtree(source)
    script = shutil.copy(Path(__file__).with_name("installed.py"), tmp_path)
    run(python, script, cwd=tmp_path)
    assert "LAB_HDL:GENDER" in run(python, script, reference_data("cnsim"), cwd=tmp_path)
    shutil.rmtree(tmp_path / "venv")


def test_the_c_library_and_its_manual(tmp_path: Path) -> None:
    stage, lib = tmp_path / "stage", tmp_path / "stage/opt/lib"
    environment = {name: value for name, value in os.environ.items() if "MAKE" not in name}
    make = ["make", "-C", ROOT, "BUILD=build/python/native", "CFLAGS=-O2", "LDFLAGS=-s",
            f"DESTDIR={stage}", "PREFIX=/opt"]
    run(*make, "install", env=environment, timeout=BUILD_SECONDS)

    header = stage / "opt/include/curvet.h"
    declared = set(re.findall(r"\b(curvet_\w+)\(", header.read_text())) - {"curvet_listener"}
    symbols = run("nm", "--dynamic", "--without-symbol-versions", lib / "libcurvet.so")
    assert set(re.findall(r"^\w+ [^A] (\w+)", symbols, re.MULTILINE)) == declared
    assert not re.search(r" U (sigaction|signal|_?exit|openblas_set\w+)$", symbols, re.MULTILINE)
    assert "arrow" not in run("ldd", lib / "libcurvet.so")
    for compiler, language in (("gcc", "-std=c99"), ("g++", "-xc++")):
        run(compiler, language, "-pedantic", "-Wall", "-Werror", "-fsyntax-only", header)

    environment.update(PKG_CONFIG_PATH=f"{lib}/pkgconfig", PKG_CONFIG_SYSROOT_DIR=str(stage),
                       LD_LIBRARY_PATH=str(lib), PATH=f"{stage}/opt/bin:{os.environ['PATH']}")
    shutil.copy(stage / "opt/share/doc/curvet/examples/fit.c", tmp_path)
    blocks = dict(code_blocks("library.md"))
    (tmp_path / "model.c").write_text(blocks["c"])
    printed = run("sh", "-ec", blocks["sh"], cwd=tmp_path, env=environment)
    assert re.search(r"^Rows: +[\d,]+$.*^x1 ", printed, re.MULTILINE | re.DOTALL)
    assert re.search(r"The chance of recovery is 0\.\d+", printed)

    run(*make, "uninstall", env=environment)
    assert not list(stage.rglob("*curvet*"))
