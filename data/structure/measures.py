"""Rows that count different things, such as cases and deaths, and so must not be added."""

import re
from collections.abc import Iterable

from epiberg.data import cells
from epiberg.data.errors import Ambiguous, listed
from epiberg.data.option_names import option
from epiberg.data.raw_table import RawTable
from epiberg.data.reading.bands import parse_band
from epiberg.data.reading.grid import where_text
from epiberg.data.reading.words import simplify, spellings

_MAX_MEASURES = 200
_HEADER = re.compile(
    r"(.*_)?(indi[ck]at(or|eur|ore)|indicador|measure(ment)?|metric|variable|variabile|signal|statistic|series"
    r"|target|stat|date_type|data_source|condition|pathogen|disease|krankheit|maladie|enfermedad|doença|parameter|kennzahl|merkmal|mesure|medida|misura|wskaźnik|ukazatel|mittari|gösterge|показатель)"
    r"(e?s|en)?(_(name|id|code|type|label))?|.*(指[標标]|[項项]目|疾病|병명|지표|항목).*"
)
_DIMENSION = re.compile(
    r"(?:by_)?(age|sex|gender|race|ethnicity|region|alter|geschlecht|edad|sexo|sexe)(_(group|band)s?)?"
)
_RATE = re.compile("rates?|percent(age)?|inzidenz|taux|tasa")
_SEX = re.compile("(fe)?males?|(wo)?men|männlich|weiblich|hommes?|femmes?|hombres?|mujer(es)?|[男女]性?")
# The first kind that fits is a label's, so that `fatal cases` are deaths.
_KINDS = {
    "bound": "^(lower|upper)(_(bound|limit|ci|95))*$|[lu]c[il]",
    "rate": "rates?|per_?\\d+k?|percent\\w*|proportion|positivity|inzidenz"
    "|taux|tasa|tasso|average|avg|mean|median|.*(率|율).*",
    "deaths": "deaths?|dead|died|deceased|fatal\\w*|mortality|todes\\w*|tote|(ver|ge)storben\\w*"
    "|d[ée]c[èe]s|morts?|muert[eo]s|fallecid[oa]s|defunciones|[óo]bitos|mortes|deceduti|decessi"
    "|overled\\w+|sterfte|d[öø]d\\w*|avlidna|kuol\\w+|zgony|[úu]mrt[íi]|vefat|ölüm\\w*"
    "|смерт\\w*|умер\\w*|kematian|meninggal|.*(死|사망).*",
    "intensive care": "icu|intensiv\\w*|ventilat\\w+|r[ée]animation|uci|uti|.*(重症|중증).*",
    "admissions": "admi(ssions?|tted)|hosp|hospitali[sz]\\w+|ingres(os|ados)|ricover\\w+"
    "|interna\\w*(dos|ç[õo]es|coes|mentos)|\\w*opnames?|inl[äa]gg\\w+|indl[æa]g\\w+"
    "|госпитализ\\w*|.*(入院|입원).*",
    "recoveries": "recover\\w+|discharge[ds]|cured|genesen\\w*|gu[ée]ri\\w*|recuperad[oa]s|guariti|hersteld"
    "|выздоров\\w*|sembuh|.*(治[愈癒]|退院|出院|回復|완치).*",
    "tests": "tests?|tested|testing|teste[sr]|testen|testungen|getestet\\w*|testy|specimens?|samples?|pruebas"
    "|tamponi|d[ée]pistages?|тест\\w*|.*(検査|檢驗|檢測|检测|검사).*",
    "negatives": "negativ\\w*|n[ée]gatifs?|.*([陰阴]性|음성).*",
    "vaccinations": "vaccinations?|doses?|impfungen|.*接[種种][數数].*",
    "active cases": "active|activ[oa]s|aktive?|actifs|attivi",
    "running total": "cum|cumul\\w*|kumul\\w+|ac+umula\\w+|.*(累[計计積积]|누적).*",
    "cases": "cases?|confirm\\w+|infect\\w+|positi\\w+|onsets?|\\w*(f[äa]e?lle|infektionen)|cas|casos|casi"
    "|contagi\\w*|gevallen|besmettingen|fall|tilf\\w+|tapau\\w+|przypadki|zakażenia|případy|vaka\\w*|случа\\w+"
    "|kasus|.*([陽阳]性|感染|[確确][診诊]|病例|患者|확진).*",
}
_PATTERNS = {kind: re.compile(rf"(^|_)({words})(_|$)") for kind, words in _KINDS.items()}


def kind_of(label: str) -> str | None:
    """What a label or a header says is counted, if it says."""
    forms = spellings(label[:100])
    return next((kind for kind, words in _PATTERNS.items() if any(map(words.search, forms))), None)


def name_different_measures(labels: Iterable[str]) -> bool:
    return len(set(map(kind_of, labels)) - {None}) > 1


def _cannot_be_added(labels: list[str]) -> bool:
    """Different measures; a rate beside anything; or the same cases by age and by sex."""
    forms = [simplify(label[:100]) for label in labels]
    dimensions = {match[1] for form in forms if (match := _DIMENSION.fullmatch(form))}
    sexes = sum(bool(_SEX.fullmatch(form)) for form in forms)
    ages = sum(bool(parse_band(label)) for label in labels)
    has_rate = len(labels) > 1 and any(map(_RATE.fullmatch, forms))
    return name_different_measures(labels) or has_rate or len(dimensions) > 1 or min(sexes, ages) > 1


def _is_age_or_sex(label: str) -> bool:
    return bool(_SEX.fullmatch(simplify(label)) or (parse_band(label) and not label.strip().isdigit()))


def names_the_measure(header: str) -> bool:
    return any(map(_HEADER.fullmatch, spellings(header)))


def refuse_mixed_measures(table: RawTable, headers: Iterable[str]) -> None:
    """`headers` are the columns that tell a period's rows apart."""
    for header in headers:
        labels = [label for label in table.column(header).categories[: _MAX_MEASURES + 1] if label.strip()]
        if header in table.settled or table.holds(header, cells.day):
            continue
        of_people = all(map(_is_age_or_sex, labels))
        headed_so = names_the_measure(header) and not of_people
        if headed_so or (len(labels) <= _MAX_MEASURES and _cannot_be_added(labels)):
            example = min(labels, key=lambda label: {"cases": 0, None: 1}.get(kind_of(label), 2))
            raise Ambiguous(
                f"{table.name}: column '{header}' holds different measures or breakdowns "
                f"({listed(labels, most=8)}), which cannot be added. Choose one, as with "
                f"{option('where', {header: example})}. If they are parts of one count, pass "
                f"{option('pool', header)}."
            )


def _is_outpatient(label: str) -> bool:
    return bool(re.fullmatch("out_?patients?|門診|门诊|외래", simplify(label)))


def keep_outpatients(table: RawTable) -> None:
    """Taiwan CDC's files list inpatients beside them. A column that the user has dealt with is left alone."""
    for header in table.unused:
        if header not in table.settled and any(map(_is_outpatient, table.sample(header))):
            column = table.column(header)
            outpatient = where_text(column, _is_outpatient)
            if not outpatient.all():
                table.keep(outpatient)
                table.note(
                    f"Only outpatient rows are used. {(~outpatient).sum():,} others were set aside; choose "
                    f"them with {option('where', {header: column[outpatient.argmin()]})}."
                )
