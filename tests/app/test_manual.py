import re
import tomllib

import pytest
import surface
from folders import ROOT

import epiberg

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def read(name):
    return (ROOT / name).read_text(encoding="utf-8")


def test_the_command_reference_is_current():
    assert read("docs/commands.md") == surface.MANUAL["command_reference"](), "run `make docs`"


def test_the_python_reference_has_every_public_name():
    page = read("docs/python.md")
    assert not [name for name in surface.public_objects() if f"`{name.removeprefix('epiberg.')}" not in page]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", read(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        headings = re.findall(r"^#+ (.*)", read(target), re.MULTILINE) if anchor else [""]
        assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


def test_the_manuals_scenarios_and_the_examples_are_valid(monkeypatch):
    monkeypatch.chdir(ROOT)
    blocks = [block for page in PAGES for block in re.findall(r"```toml\n(.*?)```", read(page), re.DOTALL)]
    sources = [*map(tomllib.loads, blocks), *(ROOT / "examples").rglob("*.toml")]
    assert len(sources) >= 5
    for source in sources:
        assert "50,000 people" in repr(epiberg.flu.Simulator(source, people=50_000))
