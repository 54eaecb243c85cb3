"""The demo as a user gets it, from a wheel; then its reports in a browser, and the manual's examples."""

import json
import os
import runpy
import shutil
import subprocess
import sys

import pandas as pd
import pytest
import xarray as xr
from folders import ROOT
from own_models import Level, regions
from playwright.sync_api import sync_playwright
from test_manual import PAGES

import epiberg
from epiberg.catalogue import ENTRIES

pytestmark = pytest.mark.slow

REPORTS = [
    "removal", "backprojection", "nowcast", "hiv-staged", "hiv-ode", "hiv-discrete", "hiv-activity", "flu",
    "flu-policies", "flu-calibration", "recapture", "flu-forecast",
]  # fmt: skip
GUIDES = runpy.run_path(str(ROOT / "docs" / "run_guides.py"))
EXAMPLES = {
    f"{page.relative_to(ROOT)} {number}": block
    for page in PAGES
    for number, block in enumerate(GUIDES["examples_in"](page), 1)
}
OFFLINE_DEMO = """
import sys

def refuse(event, arguments):
    assert event not in ("socket.connect", "socket.getaddrinfo"), arguments

sys.addaudithook(refuse)
import epiberg.cli.main, epiberg.data
assert epiberg.data.__file__.startswith(sys.argv[1]), epiberg.data.__file__
epiberg.cli.main.main(["demo"])
"""


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=1500, **options)
    assert done.returncode == 0, done.stderr[-3000:]
    return done.stdout


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    source, installed, empty = map(tmp_path_factory.mktemp, ("source", "installed", "empty"))
    built = shutil.ignore_patterns(".*", "build", "results", "*.egg-info", "__pycache__")
    shutil.copytree(ROOT, source, ignore=built, dirs_exist_ok=True)
    run(sys.executable, "-m", "pip", "install", "--no-deps", "--target", installed, source)
    shutil.rmtree(source)
    run(sys.executable, "-c", OFFLINE_DEMO, installed, cwd=empty, env=os.environ | {"PYTHONPATH": installed})
    return empty / "results" / "demo"


@pytest.fixture(scope="module")
def browser():
    found = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not (path := os.environ.get("EPIBERG_BROWSER", found)):
        pytest.skip("Chromium is not installed: set EPIBERG_BROWSER")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


def test_the_demo_writes_converged_reports(demo):
    assert {path.parent.name for path in demo.glob("*/run.json")} == set(REPORTS)
    for name in REPORTS:
        record = json.loads((demo / name / "run.json").read_text())
        assert record["converged"] and record["format"] == ENTRIES[record["model"]].format
        assert f'href="{name}/report.html"' in (demo / "index.html").read_text()
        assert "What the data cannot tell" in (demo / name / "report.html").read_text()
        has_groups = name in ("flu-policies", "flu-forecast")
        header = "quantity,group,time,mean,sd,median,lower,upper" + ",by" * has_groups + "\n"
        assert (demo / name / "estimates.csv").read_text().startswith(header)
    assert "beds at R0 = 2" in (demo / "flu-policies" / "report.html").read_text()
    folder = demo / "backprojection"
    estimates = pd.read_csv(folder / "estimates.csv").set_index("quantity")
    assert estimates.loc["peaked_before", "mean"] > 0.99 and estimates.loc["peak_day", "median"] == 13
    assert estimates.loc["infections", "time"].iloc[0] == "1854-08-11"
    assert xr.load_datatree(folder / "posterior.nc")["posterior"]["time"].dtype.kind == "M"


@pytest.mark.parametrize("name", REPORTS)
def test_a_report_is_rebuilt_to_the_byte_from_saved_results(demo, command, tmp_path, name):
    shutil.copytree(demo / name, "copy", ignore=shutil.ignore_patterns("*.html", "*.csv", "*.sqlite"))
    assert command("report", "copy").status == 0
    assert (tmp_path / "copy" / "report.html").read_bytes() == (demo / name / "report.html").read_bytes()


@pytest.mark.parametrize("width", [1280, 360], ids=["desktop", "phone"])
@pytest.mark.parametrize("path", ["index.html", *(f"{name}/report.html" for name in REPORTS)])
def test_a_page_opens_offline_without_errors_and_fits_the_screen(demo, browser, path, width):
    with browser.new_context(viewport={"width": width, "height": 800}, offline=True) as context:
        page, errors, requests = context.new_page(), [], []
        page.on("console", lambda message: errors.append(message.text))
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda request: requests.append(request.url))
        page.goto((demo / path).as_uri())
        drawn = page.evaluate("[...document.images].map(image => image.naturalWidth > 0)")
        assert not errors and [url for url in requests if not url.startswith("data:")] == [page.url]
        assert all(drawn) and len(drawn) >= {"index.html": 0, "flu-forecast/report.html": 1}.get(path, 2)
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.locator(".answer").first.is_visible()


def test_the_table_of_groups_sorts_and_fits_a_phone(browser, tmp_path):
    epiberg.fit(Level(), regions({"Middle": 30, "<b>Most": 200, "Least": 9}), by="region").save(tmp_path)
    with browser.new_context(viewport={"width": 360, "height": 800}, offline=True) as context:
        page = context.new_page()
        page.goto((tmp_path / "report.html").as_uri())
        orders = []
        for _ in range(2):
            page.locator("th button").nth(1).click()
            orders.append(page.locator("tbody tr > :first-child").all_inner_texts())
        assert sorted(orders) == [["<b>Most", "Middle", "Least"], ["Least", "Middle", "<b>Most"]]
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        page.get_by_role("link", name="Least").click()
        assert page.url.endswith("groups/Least/report.html") and page.locator(".answer").is_visible()


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_manuals_examples_run(demo, name):
    """A block marked `sh skip` installs epiberg, or needs other machines."""
    (language, code), folder = EXAMPLES[name], demo.parents[1]
    shutil.copytree(ROOT / "examples", folder / "examples", dirs_exist_ok=True)
    done = GUIDES["run_example"](language, code, folder)
    assert done.returncode == 0, done.stderr[-3000:]
    assert (done.stdout or "class " in code) and "Not converged" not in done.stdout
