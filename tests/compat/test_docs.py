"""The commands in the old release's manual still work, with the new program as `curvet`.

Each page is one shell script, run in an empty folder. Every command must exit with 0.
"""

import os
import re
import shlex
import shutil
from pathlib import Path

import datasets
import manual
from support import NEW, OLD, CompatTest, Process

SICK = ("curvet generate --format csv --features 3 --rows 500 --sample {} | "
        "sed '1s/.*/sick,age,dose,id/' > {}")
CLUSTER = ["curvet generate -o train.svm",
           "curvet server --listen tcp://127.0.0.1:7700 --workers 1 -o first.json 2>first.log &",
           "curvet worker --server tcp://127.0.0.1:7700 train.svm &",
           "await first.log 'wrote first.json'"]
# What a page takes its reader to have already.
PRELUDES = {
    "data.md": [SICK.format(1, "site-a.csv"), SICK.format(2, "site-b.csv")],
    "gossip.md": ["curvet generate --rows 2000 -o DATA"],
    "methods.md": ["curvet generate --rows 2000 -o DATA",
                   "curvet generate --rows 2000 --features 123 --entries 14 -o a9a"],
    "monitoring.md": CLUSTER,
    "protocol.md": ["mkdir build", *CLUSTER],
}
# What is left to the reader: a placeholder to fill in, Ctrl-C, a wait, or another terminal.
READER_STEPS = {
    r"--method METHOD": "--method auto",
    r"^curvet train data\.csv": SICK.format(0, "data.csv") + r"\n\g<0>",
    r"^curvet status .*--watch": r"interrupt_after WORKER \g<0>",
    r"^curvet server --workers 4 --http 7780 .*": (
        r"\g<0> --listen tcp://127.0.0.1:7704 2>second.log &\n"
        "for i in 0 1 2 3; do\n"
        "    curvet worker --server tcp://127.0.0.1:7704 --shard $i/4 train.svm &\n"
        "done\n"
        "await second.log 'wrote model.json'"),
    r"^kill .*": r"\g<0>; wait",
    # The peers' ports, written out so that they can be replaced like the rest.
    r"770%s(\\n') 0 1 1 2 2 3": r"%s\1 0 7701 1 7702 2 7703",
}
FIXED_PORT = re.compile(r"\b77\d\d\b")
PAGES = [OLD.source / "README.md", *sorted(OLD.source.glob("docs/*.md"))]


class Manual(CompatTest):
    def script(self, page: Path, commands: list[str]) -> str:
        text = "\n".join([*PRELUDES.get(page.name, []), *commands])
        for pattern, replacement in READER_STEPS.items():
            text = re.sub(pattern, replacement, text, flags=re.MULTILINE)
        ports = {port: str(self.reserve_port()) for port in set(FIXED_PORT.findall(text))}
        text = FIXED_PORT.sub(lambda port: ports[port[0]], text)
        text = re.sub(r" &(?!&)", " & remember;", text)
        return f". {shlex.quote(str(Path(__file__).with_name('replay.sh')))}\n{text}\nfinish\n"

    def replay(self, page: Path, commands: list[str]) -> None:
        folder = self.folder / page.stem
        (folder / "bin").mkdir(parents=True)
        (folder / "bin/curvet").symlink_to(NEW.program)
        for name in ("proto", "examples"):
            shutil.copytree(OLD.source / name, folder / name)
        (folder / "page.sh").write_text(self.script(page, commands))
        shell = Process(f"the replay of {page.name}", ["bash", "page.sh"], folder / "replay.log",
                        PATH=f"{folder / 'bin'}:{os.environ['PATH']}", TMPDIR=str(folder))
        self.addCleanup(shell.kill)
        shell.wait()

    def test_commands(self) -> None:
        replayed = 0
        for page in PAGES:
            commands = []
            for command in manual.commands(page.read_text()):
                if reason := manual.obstacle(command):
                    print(f"\n  not replayed ({reason}): {page.name}: {command}", end="")
                else:
                    commands.append(command)
            replayed += sum("curvet " in command for command in commands)
            if commands:
                with self.subTest(page.name):
                    self.replay(page, commands)
        print(f"\n  replayed {replayed} lines that run curvet")
        self.assertGreater(replayed, 0)

    def test_configuration_file(self) -> None:
        sample = re.search(r"^    # worker\.conf\n(    .*\n)+",
                           (OLD.source / "docs/usage.md").read_text(), re.MULTILINE)
        assert sample is not None
        server = self.start(NEW, "server", "--listen", "tcp://127.0.0.1:0", "--workers", "1",
                            "--once", "-o", "model.json")
        address = server.wait_for_event("listening")["address"]
        (self.folder / "worker.conf").write_text(re.sub(r"tcp://\S+", address, sample[0]))
        data = datasets.csv("logistic")
        self.start(NEW, "worker", "--config", "worker.conf", data.files[0], *data.options).wait()
        server.wait()
