"""Published tables that ship with the package."""

from pathlib import Path

from epiberg.data.errors import require_choice

FOLDER = Path(__file__).parent / "published"
CREDITS = {
    "taipei_saunas": "HIV screening at gay saunas in Taipei, in half-years from 2000 H1 to 2002 H1 "
    "(Hsieh et al. 2002, Taiwan CDC report DOH91-DC-1059).",
    "broad_street": "Fatal cholera attacks by day of onset around Broad Street, London, 1854 "
    "(Snow 1855, On the Mode of Communication of Cholera).",
    "taiwan_hiv_1984_2000": "HIV and AIDS among Taiwan's nationals at each year's end "
    "(Hsieh et al. 2002, Taiwan CDC report DOH91-DC-1059).",
    "taiwan_hiv_2000_2014": "HIV and AIDS in Taiwan at each year's end (Hsieh and Lin, Current trends and "
    "future projection of HIV/AIDS epidemic in Taiwan; the first row from Hsieh et al. 2002).",
    "simulated_aids": "Simulated, not real: yearly AIDS cases among 100,000 people, from the activity model "
    "with R0 = 5 and its other defaults.",
    "simulated_visits": "Simulated, not real: weekly visits from the scenario one-season, with "
    "transmissibility 0.105, 15,000 first infections, 80 % of pupils away in the holiday, and a multiplier "
    "of 1.5.",
    "simulated_hiv_stages": "Simulated, not real: HIV diagnoses by CD4 stage. Infections halve between 2008 "
    "and 2020, while testing doubles between 2011 and 2015.",
    "simulated_reports": "Simulated, not real: daily cases that grow by 3.5 % a day, with the dates of their "
    "reports. Few reports arrive at weekends.",
    "hepatitis_a_taiwan": "Students with hepatitis A at a college in Taiwan in 1995, on three lists "
    "(Chao et al. 2001, Statistics in Medicine 20:3123).",
    "simulated_flu_seasons": "Simulated, not real: weekly visits in four regions, from an epidemic each "
    "winter on top of other illness. Clinics see fewer people at Christmas.",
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
