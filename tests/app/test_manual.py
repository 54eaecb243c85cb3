import re
import tomllib

import pytest
import surface
from folders import ROOT

import epiberg

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")), *sorted(ROOT.glob("docs/guides/*.md"))]


def read(name):
    return (ROOT / name).read_text(encoding="utf-8")


def test_the_command_reference_is_current():
    assert read("docs/commands.md") == surface.MANUAL["command_reference"](), "run `make docs`"


def test_the_readme_has_every_command_and_marks_those_with_groups_and_backtests():
    rows = [line.split("|")[3:6] for line in read("README.md").splitlines() if line.count("|") == 6][2:]
    listed = {
        f"epiberg {name}": (bool(by.strip()), bool(backtest.strip()))
        for names, by, backtest in rows
        for name in re.findall("`(.*?)`", names)
    }
    flags = {
        name: {flag for parameter in command.params for flag in parameter.opts}
        for name, command in surface.MANUAL["commands"]().items()
    }
    assert listed == {name: ("--by" in own, "--backtest" in own) for name, own in flags.items()}


@pytest.mark.parametrize(
    "guide, example",
    [("own-model", "renewal.py"), ("pandemic", "planning/none.toml"), ("pandemic", "planning/children.toml")],
)
def test_a_guide_shows_its_example_as_it_is(guide, example):
    assert re.sub(r"^description = .*\n", "", read(f"examples/{example}")) in read(f"docs/guides/{guide}.md")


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
    monkeypatch.chdir(ROOT / "examples" / "planning")
    blocks = [block for page in PAGES for block in re.findall(r"```toml\n(.*?)```", read(page), re.DOTALL)]
    sources = [*map(tomllib.loads, blocks), *(ROOT / "examples").rglob("*.toml")]
    assert len(sources) >= 5
    for source in sources:
        assert "50,000 people" in repr(epiberg.flu.Simulator(source, people=50_000))
