"""The pages of the manual, and a reader who types in their code."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

from support import ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/**/*.md"))]


def blocks(page, *languages):
    found = re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)
    return [(language, block) for language, block in found if language in languages]


def code_of(page):
    """Blocks in other languages, "console" among them, are long runs or need other things."""
    return blocks(page, "python", "sh", "toml", "csv", "c")


def follow(page, cli, capfd):
    """Run the page from top to bottom, and return what it printed."""
    names, printed = {}, []
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for language, block in code_of(page):
        if language == "python":
            exec(compile(block, page.name, "exec"), names)
        elif language != "sh":  # A file, whose first line is a comment with its name.
            Path(block.split()[1]).write_text(block)
        for line in block.replace("\\\n", " ").splitlines() if language == "sh" else ():
            if line.startswith("convpolar") and not re.search("[|<>]", line):
                printed.append(cli(*map(Path, shlex.split(line, comments=True)[1:])).out)
            else:
                subprocess.run(line, shell=True, check=True, env=os.environ | {"PATH": path})
                printed.append(capfd.readouterr().out)
        printed.append(capfd.readouterr().out)
    return "".join(printed)
