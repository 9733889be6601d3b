"""The examples of the Python guide."""

import re
from pathlib import Path
from typing import NamedTuple

PYTHON_GUIDE = Path(__file__).resolve().parents[2] / "docs" / "guides" / "python.md"
NOTEBOOK_SECTIONS = ("From a file to soundings", "Your own radiances", "Simulating")
_EXAMPLE = re.compile(r"^```python\n(.*?)^```\n\n```text\n(.*?)^```\n", re.DOTALL | re.MULTILINE)


class Examples(NamedTuple):
    code: str
    shown: str


def python_examples(*headings: str) -> Examples:
    """Those of some sections as one script, and what the page says that it prints."""
    sections = dict(part.split("\n", 1) for part in PYTHON_GUIDE.read_text(encoding="utf-8").split("\n## "))
    found = [example for heading in headings for example in _EXAMPLE.findall(sections[heading])]
    return Examples(*map("".join, zip(*found, strict=True)))
