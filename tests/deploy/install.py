"""Installs curvet in bare Debian containers, as a new user would, and fits a9a with it.

Without a9a in ../shared/data, generated rows take its place.
"""

import re
import shutil
import sys
from pathlib import Path

from engine import base_image, unique_name
from support import (PROGRAM, ROOT, TOLERANCE, DeploymentTest, make_rows, read_libsvm, run,
                     write_libsvm)

A9A = ROOT.parent / "shared/data/a9a"
CNSIM = ROOT.parent / "shared/data/cnsim"
FIT = f"""
cd /tmp
curvet server --workers 3 --once --tol {TOLERANCE} -o model.json & processes=$!
for part in 0 1 2; do curvet worker --shard $part/3 /test/data & processes="$processes $!"; done
for process in $processes; do wait $process; done
"""
IMAGES: dict[str, str] = {}


def setUpModule() -> None:
    IMAGES["base"] = base_image()


class Install(DeploymentTest):
    def setUp(self) -> None:
        super().setUp()
        if A9A.exists():
            shutil.copyfile(A9A, self.folder / "data")
        else:
            print(f"no {A9A}, so fitting generated rows", file=sys.stderr)
            write_libsvm(self.folder / "data", make_rows(3000))
        self.container = unique_name()
        run("docker", "run", "--detach", "--init", "--name", self.container, "--volume",
            f"{self.folder}:/test:ro", IMAGES["base"], "sleep", "3600")
        self.addCleanup(run, "docker", "rm", "--force", self.container)
        self.shell("useradd --create-home user; apt-get update -qq")

    def shell(self, script: str, user: str = "root") -> str:
        return run("docker", "exec", "--user", user, self.container, "bash", "-euc", script,
                   timeout=1800)

    def check_fit(self) -> None:
        self.shell(FIT, user="user")
        run("docker", "cp", self.container + ":/tmp/model.json", self.folder)
        self.assert_optimal(self.folder / "model.json", read_libsvm(self.folder / "data"))

    def test_the_package(self) -> None:
        [package] = Path(PROGRAM).parent.glob("curvet_*.deb")
        shutil.copy(package, self.folder)
        self.shell(f"apt-get install -y -qq --no-install-recommends /test/{package.name}")
        self.check_fit()
        shutil.copy(ROOT / "examples/fit.c", self.folder)  # this image installs no documents
        self.shell("apt-get install -y -qq --no-install-recommends gcc libc6-dev pkgconf")
        self.assertIn("The chance of recovery is 0.", self.shell("""cd /tmp
            cc /test/fit.c $(pkg-config --cflags --libs curvet) -o fit
            ./fit""", user="user"))
        completed = self.shell("""source /usr/share/bash-completion/completions/curvet
            COMP_WORDS=(curvet server --loss po) COMP_CWORD=3
            _curvet curvet po --loss; echo "${COMPREPLY[@]}" """)
        self.assertEqual(completed, "poisson\n")
        self.assertEqual(self.shell("dpkg --purge curvet >/dev/null; "
                                    "find /etc /lib/ /usr -name 'curvet*'"), "")

    def test_the_wheel(self) -> None:
        """The container gets Python from Debian, and every other package from this machine."""
        python = Path(PROGRAM).parent / "python"
        [wheel] = python.glob("dist/curvet-*.whl")
        run(python / "venv/bin/pip", "download", "--quiet", "--dest", self.folder / "wheels", wheel,
            "polars", timeout=1800)
        shutil.copy(ROOT / "bindings/python/tests/installed.py", self.folder)
        if CNSIM.exists():
            shutil.copytree(CNSIM, self.folder / "cnsim", copy_function=shutil.copyfile)
            (self.folder / "cnsim").chmod(0o755)
        else:
            print(f"no {CNSIM}, so that study is not fitted", file=sys.stderr)
        self.shell("apt-get install -y -qq --no-install-recommends python3-venv")
        self.shell(f"""cd; python3 -m venv venv
            venv/bin/pip install --quiet --no-index --find-links /test/wheels curvet polars
            venv/bin/python /test/installed.py {"/test/cnsim" if CNSIM.exists() else ""}""",
                   user="user")

    def test_a_clone_by_a_user_with_sudo(self) -> None:
        run("git", "clone", "--quiet", ROOT, self.folder / "curvet")
        self.shell("""apt-get install -y -qq --no-install-recommends make sudo
            rm -r /var/lib/apt/lists/*
            echo 'user ALL=(ALL) NOPASSWD: ALL' >/etc/sudoers.d/user""")
        demo = self.shell("cp -r /test/curvet ~; make -C ~/curvet demo", user="user")
        self.assertIn("installing missing packages", demo)
        self.assertGreater(float(re.findall(r"accuracy +(\S+)", demo)[0]), 0.8)
        self.assertNotIn("curvet", self.shell("cat /proc/[0-9]*/comm"))

        self.shell("cd ~/curvet; sudo make install; mv ~/curvet ~/moved", user="user")
        self.check_fit()
        self.shell("cd ~/moved; sudo make uninstall", user="user")
        self.assertEqual(self.shell("find /usr/local -name 'curvet*'"), "")
