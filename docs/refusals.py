"""Write refusals.md from the table that the library refuses by."""

from pathlib import Path

from convpolar._base.capabilities import REFUSALS

PAGE = Path(__file__).with_suffix(".md")
OPENING = """# What is refused

These uses of a link raise a `ValueError`, and a command exits with status 2. A link may be of
several kinds: PAM4 with interference has several bits a use, and memory. Limits on numbers, and on
what a design or an export needs of a code, stand with those features.
"""


def page() -> str:
    lines = [OPENING]
    for kind, reasons in REFUSALS.items():
        lines += [f"## {kind.value}", "", "| Refused | The error says |", "| --- | --- |"]
        for use, reason in reasons.items():
            text = reason.format(link="*this link*", name="*this class*")
            lines.append(f"| {use.value} | {text} |")
        lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
