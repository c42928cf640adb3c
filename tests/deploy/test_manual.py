"""The manual's links lead somewhere, and it speaks of every command."""

import doctest
import re

from tests.deploy.sources import ROOT
from vplatoon.cli import app
from vplatoon_stream import main

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), flags=re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    return re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page))


def test_every_link_leads_to_a_file_and_a_heading():
    broken = []
    for page in PAGES:
        for name, anchor in links(page):
            target = page.parent / name if name else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {name}#{anchor}")
    assert broken == []


def test_the_readme_lists_every_page():
    assert {ROOT / name for name, _ in links(PAGES[0])} >= set(PAGES[1:])


def test_the_command_line_page_lists_every_command():
    text = (ROOT / "docs" / "cli.md").read_text()
    assert [name for name in app._build(main._mount).commands if f"`{name}`" not in text] == []


def test_the_worked_example_gives_what_the_design_page_says():
    result = doctest.testfile(str(ROOT / "docs" / "design.md"), module_relative=False)
    assert (result.attempted > 0, result.failed) == (True, 0)
