"""The examples, and the code in the docs, run as written."""

import os
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# Blocks in other languages, "console" among them, are long runs or need more than this machine.
BLOCKS = re.compile(r"^```(python|sh|toml)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCKS.search(page.read_text())], ids=lambda page: page.name
)
@pytest.mark.slow
def test_the_code_of_a_page_runs_from_top_to_bottom(page, cli):
    Path("photo.jpg").write_bytes(bytes(range(256)) * 40)
    names, path = {}, f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for language, block in BLOCKS.findall(page.read_text()):
        if language == "python":
            exec(compile(block, page.name, "exec"), names)
        elif language == "toml":
            Path(block.split()[1]).write_text(block)
        else:
            for line in block.replace("\\\n", " ").splitlines():
                if line.startswith("convpolar") and not re.search("[|<>]", line):
                    cli(*map(Path, shlex.split(line, comments=True)[1:]))
                else:
                    subprocess.run(line, shell=True, check=True, env=os.environ | {"PATH": path})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists(), target


@pytest.mark.slow
def test_the_tutorial(cli):
    runpy.run_path(ROOT / "examples" / "tutorial.py")
    assert Path("step.png").exists()


@pytest.mark.slow
@pytest.mark.long
def test_the_demo_gets_better_line_by_line(capsys):
    runpy.run_path(ROOT / "examples" / "demo.py")
    rates = [float(rate) for rate in re.findall(r"FER (\S+)", capsys.readouterr().out)]
    for ignoring, interleaved, memory, listed in (rates[:4], rates[4:]):
        assert min(ignoring, interleaved) > 5 * memory > 100 * listed
