"""Published tables that ship with the package."""

from pathlib import Path

from epiberg.data.errors import require_choice

FOLDER = Path(__file__).parent / "published"
CREDITS = {
    "taipei_saunas": "HIV screening at gay saunas in Taipei, in half-years from 2000 H1 to 2002 H1 "
    "(Hsieh et al. 2002, Taiwan CDC report DOH91-DC-1059).",
    "broad_street": "Fatal cholera attacks by day of onset around Broad Street, London, 1854 "
    "(Snow 1855, On the Mode of Communication of Cholera).",
}


def example(name: str) -> Path:
    """The path of a bundled table, such as `example("broad_street")`."""
    require_choice("example", name, CREDITS)
    return FOLDER / f"{name}.csv"


def describe_example(source: object) -> str | None:
    """The credit for a file that is a bundled table, or an unchanged copy of one."""
    if isinstance(source, str | Path) and (path := Path(source)).stem in CREDITS and path.is_file():
        return CREDITS[path.stem] if path.read_bytes() == example(path.stem).read_bytes() else None
    return None
