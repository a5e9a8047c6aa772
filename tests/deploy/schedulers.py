"""Runs the batch script under a one-node Slurm with a throwaway configuration, and under mpirun."""

import os
import socket
import subprocess

from support import PROGRAM, ROOT, TOLERANCE, DeploymentTest, make_rows, run, wait_for, write_libsvm

SCRIPT = ROOT / "deploy/batch/curvet.sbatch"
VARIABLES = {"CURVET_PROGRAM": PROGRAM, "CURVET_TOL": str(TOLERANCE), "CURVET_HOST": "127.0.0.1",
             "CURVET_LISTEN": "tcp://127.0.0.1:0"}
MPIRUN = ("mpirun --allow-run-as-root --oversubscribe --bind-to none "
          "--mca oob_tcp_if_include lo")
SLURM_CONF = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}
SlurmdSpoolDir={folder}
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0
MailProg=/bin/true
NodeName={host} NodeAddr=127.0.0.1 CPUs=4
PartitionName=all Nodes=ALL Default=YES
"""


def free_ports() -> list[int]:
    with socket.create_server(("127.0.0.1", 0)) as one, \
            socket.create_server(("127.0.0.1", 0)) as other:
        return [one.getsockname()[1], other.getsockname()[1]]


class Schedulers(DeploymentTest):
    def setUp(self) -> None:
        super().setUp()
        self.rows = make_rows(3000)
        self.model = self.folder / "model.json"
        write_libsvm(self.folder / "data.svm", self.rows)

    def tearDown(self) -> None:
        self.assertEqual(list(self.folder.glob(".curvet-job.*")), [])

    def start_slurm(self) -> dict[str, str]:
        """Returns the variables that lead Slurm's commands to it."""
        folder = self.folder
        (folder / "slurm.conf").write_text(SLURM_CONF.format(
            host=socket.gethostname().split(".")[0], ports=free_ports(), folder=folder))
        slurm = {"SLURM_CONF": str(folder / "slurm.conf")}
        run("mungekey", "--keyfile", folder / "munge.key")
        self.start("munged.log", "munged", "--foreground", f"--socket={folder}/munge.socket",
                   *(f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed")))
        wait_for("munged", (folder / "munge.socket").exists)
        self.start("slurmctld.log", "slurmctld", "-D", **slurm)
        self.start("slurmd.log", "slurmd", "-D", **slurm)
        wait_for("an idle node", lambda: b"idle\n" in subprocess.run(
            ["sinfo", "-ho%t"], env=os.environ | slurm, capture_output=True).stdout)
        return slurm

    def test_sbatch(self) -> None:
        variables = VARIABLES | self.start_slurm()
        sbatch = "sbatch", "--wait", "--output", "job.log", "-n", "3", SCRIPT, "-o", self.model
        run(*sbatch, "--l2", "0.01", "--", "data.svm", cwd=self.folder, **variables)
        self.assert_optimal(self.model, self.rows, l2=0.01)
        self.assertRegex((self.folder / "job.log").read_text(), r"(?s)with keys.*rank-2 joined")
        run(*sbatch, "--", "absent.svm", status=2, cwd=self.folder, **variables)

    def launch(self, *words: str, status: int = 0) -> str:
        return run(SCRIPT, "-o", self.model, *words, status=status, cwd=self.folder,
                   CURVET_LAUNCHER=MPIRUN + " -n 4", CURVET_WORKERS="4", **VARIABLES)

    def test_the_script_under_mpirun(self) -> None:
        self.assertIn("rank-3 joined", self.launch("--", "data.svm"))
        self.assert_optimal(self.model, self.rows)

    def test_the_script_passes_failures_on(self) -> None:
        self.assertIn("--l3", self.launch("--l3", "1", "--", "data.svm", status=2))
        self.assertIn("absent.svm", self.launch("--", "absent.svm", status=2))
        self.launch("--max-passes", "1", "--", "data.svm", status=3)

    def test_mpirun_alone_on_one_node(self) -> None:
        address = f"tcp://127.0.0.1:{free_ports()[0]}"
        run(*MPIRUN.split(), "-n", "4", PROGRAM, "worker", "--shard", "auto/4", "data.svm", ":",
            "-n", "1", PROGRAM, "server", "--workers", "4", "--once", "-o", self.model,
            cwd=self.folder, CURVET_SERVER=address, CURVET_LISTEN=address,
            CURVET_TOL=str(TOLERANCE))
        self.assert_optimal(self.model, self.rows)
