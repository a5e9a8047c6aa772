"""Mixes processors in one cluster, with qemu-user standing in for those this machine lacks."""

from pathlib import Path

from support import (PROGRAM, TOLERANCE, DeploymentTest, Word, make_rows, run, wait_for,
                     write_libsvm)

CROSS = Path(PROGRAM).parent / "arm64"
NATIVE = [PROGRAM]
ARM64 = ["qemu-aarch64", "-L", CROSS / "sysroot", CROSS / "curvet"]
# QEMU's default processor has no SSE4, AVX or FMA. OpenBLAS must choose for itself.
OLDEST = ["qemu-x86_64", "-cpu", "qemu64", "-U", "OPENBLAS_CORETYPE", PROGRAM]


class Architectures(DeploymentTest):
    def fit(self, server: list[Word], workers: list[list[Word]]) -> None:
        rows = make_rows(3000, features=40)
        write_libsvm(self.folder / "data.svm", rows)
        (self.folder / "allow").mkdir()
        run(*server, "keygen", "server", cwd=self.folder)
        processes = [self.start(
            "server.log", *server, "server", "--listen", "tcp://127.0.0.1:0", "--once", "--key",
            "server.key", "--allow", "allow", "--workers", str(len(workers)), "--tol",
            str(TOLERANCE), "-o", "model.json")]
        address = self.logged("server.log", r"listening on (\S+),")
        for site, worker in enumerate(workers):
            run(*worker, "keygen", f"allow/site-{site}", cwd=self.folder)
            processes.append(self.start(
                f"site-{site}.log", *worker, "worker", "--server", address, "--key",
                f"allow/site-{site}.key", "--server-key", "server.pub", "--shard",
                f"{site}/{len(workers)}", "data.svm"))
        wait_for("a failure or the end", lambda: any(process.poll() for process in processes) or
                 all(process.poll() == 0 for process in processes))
        self.assertEqual([process.poll() for process in processes], [0] * len(processes),
                         "".join(log.read_text() for log in self.folder.glob("*.log")))
        self.assert_optimal(self.folder / "model.json", rows)

    def test_an_arm64_worker_joins_an_x86_64_server(self) -> None:
        self.fit(NATIVE, [NATIVE, ARM64])

    def test_x86_64_workers_join_an_arm64_server(self) -> None:
        self.fit(ARM64, [NATIVE, OLDEST])

    def test_the_oldest_x86_64_serves_and_works(self) -> None:
        self.fit(OLDEST, [OLDEST, NATIVE])
