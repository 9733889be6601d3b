"""Whatever the manual points to is there, and so is every page that the code points to."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
CODE_FOLDERS = ("app", "benchmarks", "migrations", "retrieval_core", "tests", "tools")
RELATIVE_LINK = re.compile(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)")
CODE_PATH = re.compile(rf"(?<![\w/])(?:{'|'.join(CODE_FOLDERS)})/[\w/.]*\w")
SCRIPT = re.compile(r"\b(benchmarks|tools)\.(\w+)")

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


def prose(page):
    return re.sub(r"(?ms)^```.*?^```", "", page.read_text(encoding="utf-8"))


def anchors(page):
    """As GitHub makes them from headings."""
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """The file and the anchor of each."""
    return [((page.parent / (path or page.name)).resolve(), name) for path, name in RELATIVE_LINK.findall(prose(page))]


@each_page
def test_every_link_and_anchor_resolves(page):
    assert [
        (file, name) for file, name in links(page) if not file.exists() or (name and name not in anchors(file))
    ] == []


@each_page
def test_every_path_and_script_that_a_page_names_exists(page):
    text = page.read_text(encoding="utf-8")
    paths = [*CODE_PATH.findall(text), *(f"{folder}/{name}.py" for folder, name in SCRIPT.findall(text))]
    assert [path for path in paths if not (ROOT / path).exists()] == []


def test_the_readme_links_to_every_page():
    assert {page.resolve() for page in PAGES[1:]} <= {file for file, _ in links(PAGES[0])}


def test_every_page_that_the_code_names_exists():
    sources = (file.read_text(encoding="utf-8") for folder in CODE_FOLDERS for file in (ROOT / folder).rglob("*.py"))
    named = {path for source in sources for path in re.findall(r"docs/[\w/-]+\.md", source)}
    assert [path for path in named if not (ROOT / path).exists()] == []
