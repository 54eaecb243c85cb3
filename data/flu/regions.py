"""The tables of regions, ages and flows that a population is built from."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from epiberg.data import cells
from epiberg.data.bundled import FOLDER
from epiberg.data.errors import require, require_choice
from epiberg.data.flu.ages import read_bands, single_years, taiwanese_ages
from epiberg.data.flu.scenario import MIN_PEOPLE, Population
from epiberg.data.raw_table import RawTable, TableFormat
from epiberg.data.reading.bands import parse_band
from epiberg.data.roles import Role

TAIWAN = FOLDER / "taiwan_counties.csv"
TAIWAN_CREDIT = (
    "Taiwan's 22 counties: people from the Ministry of the Interior (2010), commuting from the 2000 "
    "census, and households and kindergartens from Wang et al. (2014, Taiwan CDC report "
    "MOHW103-CDC-C-114-122106)."
)
TAIWAN_HOUSEHOLD_SIZE = 23_162_123 / 7_320_000
MAX_REGIONS = 4000
_NATIONAL = {
    "percent_under_15": 15.64,
    "percent_65_plus": 10.74,
    "percent_leaving": 5.6,
    "percent_enrolled": 41.4,
}
_MOST_CHILDREN = 0.75
_TOO_MANY_CHILDREN = "over 75 % are children, too many to house with adults."
_NOT_A_BAND = "write an age band like 5-9 or 85+."
_NO_HOUSEHOLDS = f"No sizes of households are given, so their mean is Taiwan's {TAIWAN_HOUSEHOLD_SIZE:.2f}."

REGION = Role(("region",), ("(.*_)?(code|id)", "township|town|district|name", "county|province|state"))
COUNTY = Role(("county",), ("province|state",))
POPULATION = Role(("population",), ("people|persons",))
AGE_BAND = Role(("age_band",), ("age|age_group",))
SEX = Role(("sex",), ("gender",))
PERSONS = Role(("persons",), ("people|commuters|flow|count",))


@dataclass(frozen=True)
class Regions:
    """Arrays have a row for each region. Results are reported by `counties`, which group them.

    Attributes:
        ages: residents by single year.
        leaving: the share of residents who spend the day in another region.
        flows: who goes where, if a table said; otherwise distance between `centres` decides.
        kindergartens: NaN where not known.
        has_household_size: whether the user gave it, and likewise `has_leaving`.
        mixes_as_one: whether nothing is known of its geography, so that a workplace may be anywhere.
    """

    names: np.ndarray
    counties: list[str]
    county: np.ndarray
    ages: np.ndarray
    household_size: np.ndarray
    leaving: np.ndarray
    flows: np.ndarray | None
    centres: np.ndarray
    enrolled: np.ndarray
    kindergartens: np.ndarray
    notes: list[str]
    has_household_size: bool = False
    has_leaving: bool = False
    mixes_as_one: bool = False

    @property
    def population(self) -> np.ndarray:
        return self.ages.sum(axis=1)


def county_named(name: str, regions: Regions) -> str:
    """Taiwan's may be in Chinese, under either spelling of Tai,
    and as a city or a county if only one exists.
    """
    table, plain = pd.read_csv(TAIWAN, index_col="county_zh")["county"], name.replace("臺", "台")
    alike = table[table.index == plain] if plain in table.index else table[table.index.str[:-1] == plain[:-1]]
    name = alike.iloc[0] if len(alike) == 1 and name not in regions.counties else name
    require_choice("county", name, regions.counties)
    return name


def read_regions(settings: Population) -> Regions:
    ages_alone = bool(settings.ages and not settings.regions)
    if ages_alone and (nation := _nation(settings)):
        return nation
    table = RawTable(settings.regions or TAIWAN, TableFormat((REGION, POPULATION), in_scenario=True), None)
    require(
        len(table) <= MAX_REGIONS,
        f"{table.name} has {len(table):,} regions and the limit is {MAX_REGIONS:,}. Merge some.",
    )
    header = table.need(REGION)
    names = table.labels(header)
    repeated = pd.Index(names).duplicated()
    table.refuse(repeated, header, "this region is listed twice. Give each one row, and its own code.")
    grouping = table.find(COUNTY)
    county, counties = pd.factorize(table.labels(grouping) if grouping else names)
    notes = [f"{len(names)} regions from {table.name}." if settings.regions else TAIWAN_CREDIT]

    given = set()

    def column(name: str, parser: cells.Parser = cells.amount) -> np.ndarray:
        if (found := table.find(Role((name,)))) is None:
            if name in _NATIONAL:
                notes.append(f"There is no column '{name}', so it is Taiwan's {_NATIONAL[name]}.")
            return np.full(len(names), _NATIONAL.get(name, np.nan))
        given.add(name)
        values = table.parse(found, parser)
        table.refuse(np.isnan(values), found, "the value is missing. Fill it in.")
        table.refuse((values > 100) & (name in _NATIONAL), found, "a percentage cannot be above 100.")
        return values

    stated = _amounts(table, found) if (found := table.find(POPULATION)) else np.full(len(names), np.nan)
    ages = _long_ages(settings.ages, names) if settings.ages else _wide_ages(table)
    if ages_alone and ages is not None:
        stated = ages.sum(axis=1)
        require(stated.all(), f"population.ages has nobody in {names[stated.argmin()]}. Give every county.")
        notes.append("The counties' people and their ages are those of population.ages.")
    if ages is None:
        known = not np.isnan(stated).any()
        require(known, f"{table.name}: give a column 'population', or columns of ages such as 'age_0_4'.")
        young, old = column("percent_under_15") / 100, column("percent_65_plus") / 100
        table.refuse(young + old > 1, header, "those under 15 and from 65 add up to over 100 %.")
        ages = stated[:, None] * taiwanese_ages(young, old)
    people = ages.sum(axis=1)
    table.refuse(~(people > 0), header, "nobody lives in this region. Remove it.")
    mismatch, children = np.abs(stated / people - 1), ages[:, :19].sum(axis=1)
    table.refuse(mismatch > 0.02, header, "the ages do not add up to the population. Check both.")
    table.refuse(children > _MOST_CHILDREN * people, header, _TOO_MANY_CHILDREN)

    size = np.nan_to_num(people / np.maximum(column("households"), 1), nan=TAIWAN_HOUSEHOLD_SIZE)
    if settings.household_size:
        size = np.full(len(names), settings.household_size)
    has_size = bool(settings.household_size or (settings.regions and "households" in given))
    if settings.regions and not (has_size or settings.household_sizes):
        notes.append(_NO_HOUSEHOLDS)
    centres = np.column_stack([column("lat", cells.number), column("lon", cells.number)])
    flows = _flows(settings.flows, names, notes) if settings.flows else None
    require(
        flows is not None or len(names) == 1 or np.isfinite(centres).all(),
        f"{table.name}: give the columns 'lat' and 'lon', or population.flows.",
    )
    leaving = column("percent_leaving") / 100 if flows is None else flows.sum(axis=1) / people
    leaving = leaving * (len(names) > 1)
    enrolled, kindergartens = column("percent_enrolled") / 100, column("kindergartens")
    figures = ages, size, leaving, flows, centres, enrolled, kindergartens
    has_leaving = flows is not None or bool(settings.regions and "percent_leaving" in given)
    return Regions(names, list(counties), county, *figures, notes, has_size, has_leaving)


def _nation(settings: Population) -> Regions | None:
    """The one region of a table of ages; None if it has several, which must then be Taiwan's counties."""
    table = RawTable(str(settings.ages), TableFormat((AGE_BAND, POPULATION), in_scenario=True), None)
    headers = [header for header in table.unused if REGION.candidates([header])]
    places = [np.unique(table.labels(header)) for header in headers]
    if several := [names for names in places if len(names) > 1]:
        counties = pd.read_csv(TAIWAN)["county"]
        require(
            any(np.isin(names, counties).any() for names in several),
            f"{table.name} has several regions, so give population.regions too, or add them up.",
        )
        return None
    require(not settings.flows, "population.flows needs population.regions.")
    header = table.need(AGE_BAND)
    index, bands = read_bands(table, header, _NOT_A_BAND)
    sex = table.find(SEX)
    sexes = table.labels(sex) if sex and len(np.unique(table.labels(sex))) <= 2 else ""
    repeated = pd.DataFrame({"band": index, "sex": sexes}).duplicated().to_numpy()
    table.refuse(repeated, header, "this band is listed twice. Keep one year's rows, with no totals.")
    ages = single_years(bands, np.bincount(index, _amounts(table, table.need(POPULATION)))[None], table.name)
    require(
        ages.sum() >= MIN_PEOPLE or (settings.people and ages.sum() > 0),
        f"{table.name} adds up to {ages.sum():,.0f} people. If those are shares or thousands, give the "
        "country's size as population.people.",
    )
    require(ages[:, :19].sum() <= _MOST_CHILDREN * ages.sum(), f"{table.name}: {_TOO_MANY_CHILDREN}")
    if ages.sum() < MIN_PEOPLE and settings.people:
        ages *= settings.people / ages.sum()

    name, enrolment = str(places[0][0]) if places else "Whole country", settings.school_enrolment
    notes = [
        f"One region, whose people and ages are from {table.name}. With no map, a workplace may be anywhere "
        "in it, so all places peak together. A country whose places peak in turn has a lower national peak."
    ]
    notes += [_NO_HOUSEHOLDS] * (not (settings.household_size or settings.household_sizes))
    if enrolment is None or enrolment.kindergarten is None:
        notes.append(f"As in Taiwan, {_NATIONAL['percent_enrolled']} % of preschoolers are in kindergarten.")
    return Regions(
        names=np.array([name]),
        counties=[name],
        county=np.zeros(1, int),
        ages=ages,
        household_size=np.array([settings.household_size or TAIWAN_HOUSEHOLD_SIZE]),
        leaving=np.zeros(1),
        flows=None,
        centres=np.full((1, 2), np.nan),
        enrolled=np.array([_NATIONAL["percent_enrolled"] / 100]),
        kindergartens=np.full(1, np.nan),
        notes=notes,
        has_household_size=bool(settings.household_size),
        mixes_as_one=True,
    )


def _region_index(table: RawTable, role: Role, names: np.ndarray) -> np.ndarray:
    """Of the columns that could play the role, the one that best matches the regions' names."""
    headers = [header for header in table.unused if role.candidates([header])]
    if not headers:
        raise table.lacks(role)
    indices = {header: pd.Index(names).get_indexer(table.labels(header)) for header in headers}
    header = table.use(role, max(indices, key=lambda header: (indices[header] >= 0).sum()))
    unknown = indices[header] < 0
    table.refuse(unknown, header, f"this is not in the table of regions, whose names are like '{names[0]}'.")
    return indices[header]


def _amounts(table: RawTable, header: str) -> np.ndarray:
    values = table.parse(header, cells.amount)
    table.refuse(np.isnan(values), header, "the number is missing. Fill it in.")
    return values


def _wide_ages(table: RawTable) -> np.ndarray | None:
    bands = {header: band for header in table.unused if (band := parse_band(header))}
    if not bands:
        return None
    counts = np.column_stack([_amounts(table, header) for header in bands])
    return single_years(list(bands.values()), counts, table.name)


def _long_ages(path: str, names: np.ndarray) -> np.ndarray:
    table = RawTable(path, TableFormat(in_scenario=True), None)
    region, header = _region_index(table, REGION, names), table.need(AGE_BAND)
    index, bands = read_bands(table, header, _NOT_A_BAND)
    counts = np.zeros((len(names), len(bands)))
    np.add.at(counts, (region, index), _amounts(table, table.need(POPULATION)))
    return single_years(bands, counts, table.name)


def _flows(path: str, names: np.ndarray, notes: list[str]) -> np.ndarray:
    """Those who stay are ignored, since tables differ in whether they count people who do not commute."""
    table = RawTable(path, TableFormat(in_scenario=True), None)
    ends = tuple(
        _region_index(table, Role((end,), (f"{end}_.*", other)), names)
        for end, other in (("origin", "from"), ("destination", "to"))
    )
    flows = np.zeros((len(names), len(names)))
    np.add.at(flows, ends, _amounts(table, table.need(PERSONS)))
    np.fill_diagonal(flows, 0)
    notes.append(
        f"{flows.sum():,.0f} people commute between regions, from {table.name}. "
        f"{len(names) - len(set(ends[0]))} regions have no row there."
    )
    return flows
