"""Finds the shell commands in a page of the old release's manual."""

import re
import textwrap
from typing import Optional

# A fenced block, an indented block, or a whole curvet command within a sentence or table.
CODE = re.compile(r"^```(?P<language>\w*)\n(?P<fenced>(?s:.*?))^```$"
                  r"|(?P<indented>(?:^    .*\n)+)"
                  r"|`(?P<inline>curvet\s[^`]*(?:\.json|--rows)[^`]*)`", re.MULTILINE)
# Other indented blocks are formulas, listings and samples of files.
SHELL_START = re.compile(r"(curvet|make|for|export|mkdir|printf|kill) |\w+=")
OUT_OF_REACH = {
    r"\b(docker|kubectl)\b": "needs a container engine",
    r"\bsystemctl\b|/etc/": "changes the system",
    r"\b(sbatch|mpirun)\b": "needs a scheduler",
    r"^make\b": "is a target of the source tree",
    r"--rows (5000000|581012|500000)\b": "makes a benchmark's large data",
}


def commands(page: str) -> list[str]:
    """The page's shell lines in order, with continued lines joined and comments removed."""
    lines = []
    for code in CODE.finditer(page):
        if code["inline"]:
            text = " ".join(code["inline"].split())
        elif code["language"] == "sh":
            text = code["fenced"]
        elif code["indented"] and SHELL_START.match(code["indented"].lstrip()):
            text = textwrap.dedent(code["indented"])
        elif re.search(r"\bcurvet ", code[0]):
            raise AssertionError(f"a command was not recognised as one:\n{code[0]}")
        else:
            continue
        lines += re.sub(r"\\\n *", "", text).splitlines()
    return [command for line in lines if (command := re.sub(r"(^| +)# .*", "", line))]


def obstacle(command: str) -> Optional[str]:
    """Why a command cannot be replayed on loopback, if it cannot."""
    return next((reason for pattern, reason in OUT_OF_REACH.items()
                 if re.search(pattern, command)), None)
