"""Lay the manual out in a folder for the site's builder, with both references filled in.

Usage: build.py FOLDER. The folder has the repository's layout, so the same links serve both.
"""

import dataclasses
import pkgutil
import re
import shutil
import subprocess
import sys
from pathlib import Path

import griffe

ROOT = Path(__file__).parents[1]
LISTED_NAME = re.compile(r"^- \[`([\w.]+)`\]\(\.\./src/.*\)$", re.MULTILINE)
ONLY_IN_THE_REPOSITORY = re.compile(r"^> .*\n", re.MULTILINE)


class PlainDefaults(griffe.Extension):
    """Shows a default's value where the source has the name of a constant."""

    def on_function(self, *, func: griffe.Function, **_: object) -> None:
        for one in func.parameters:
            if isinstance(one.default, griffe.ExprName):
                one.default = repr(pkgutil.resolve_name(one.default.canonical_path))


def docstring_of(match: re.Match[str]) -> str:
    """The directive that has mkdocstrings render a name. Users do not construct results."""
    name = f"convpolar.{match[1]}"
    kind = pkgutil.resolve_name(name)
    is_result = dataclasses.is_dataclass(kind) and "Args:" not in kind.__doc__
    return f"::: {name}\n    options:\n      merge_init_into_class: {not is_result}\n"


def commands() -> str:
    """Typer's own reference, from its first command on."""
    line = [sys.executable, "-m", "typer", "convpolar._cli", "utils", "docs", "--name", "convpolar"]
    text = subprocess.run(line, check=True, stdout=subprocess.PIPE, text=True).stdout
    return text[text.index("## `convpolar ") :]


def lay_out(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    for name in ("docs", "examples"):
        left_out = shutil.ignore_patterns("build.py", "refusals.py", "__pycache__")
        shutil.copytree(ROOT / name, folder / name, ignore=left_out)
    for name in ("README.md", "CONTRIBUTING.md"):
        shutil.copy(ROOT / name, folder)
    api, cli = (folder / "docs" / name for name in ("api.md", "commands.md"))
    texts = {
        api: LISTED_NAME.sub(docstring_of, api.read_text("utf-8")),
        cli: f"{cli.read_text('utf-8')}\n{commands()}",
    }
    for page, text in texts.items():
        page.write_text(ONLY_IN_THE_REPOSITORY.sub("", text), "utf-8")


if __name__ == "__main__":
    lay_out(Path(sys.argv[1]))
