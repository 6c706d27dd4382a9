"""What `mkdocs build --strict` does not check: the pages' length and tone, and links from outside the site."""

import re
import runpy
from pathlib import Path

import pytest

from motionforecast import __version__

ROOT = Path(__file__).parents[2]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])
DIARY = r"our aims?\b|we (?:aimed|tried)|the target|missed|a separate check|first release|issue #?\d|been measured yet"
HOOK = runpy.run_path(str(ROOT / "scripts" / "docs_commands.py"))


def text_of(page):
    return HOOK["on_page_markdown"](page.read_text(encoding="utf-8"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_a_page_is_short_and_no_diary(page):
    assert len(text_of(page).split()) <= 4000
    assert re.findall(DIARY, " ".join(text_of(page).split()), re.IGNORECASE) == []


def test_the_pages_that_the_readme_and_the_code_cite_exist():
    texts = [*ROOT.glob("*.md"), *ROOT.glob("motionforecast/**/*.py"), *ROOT.glob("datamodules/**/*.py")]
    cited = {
        name
        for path in [*texts, *ROOT.glob("experiments/**/*.yaml")]
        for name in re.findall(r"\bdocs/[\w/]+\.\w+", path.read_text(encoding="utf-8"))
    }
    assert cited and [name for name in cited if not (ROOT / name).is_file()] == []


def test_the_command_reference_explains_every_argument():
    page = text_of(ROOT / "docs/reference/commands.md")
    assert "motionforecast forecast [RUN] INPUT" in page and "motionforecast export [RUN] [options]" in page
    assert re.findall(r"^\| (.*) \|  \|$", page, re.MULTILINE) == []


def test_the_version_is_the_same_everywhere():
    assert f"\nversion: {__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
    assert re.search(r"^## (.*)", text_of(ROOT / "CHANGELOG.md"), re.MULTILINE)[1] == __version__
