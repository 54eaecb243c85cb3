import numpy as np
import pytest

from epiberg.data.errors import counted


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ((1, "row", "was"), "1 row was"),
        ((np.int64(1200), "row", "was"), "1,200 rows were"),
        ((0, "day", "has"), "0 days have"),
        ((2, "report", "comes"), "2 reports come"),
        ((np.float64(1), "case"), "1 case"),
    ],
)
def test_a_count_agrees_with_its_noun_and_verb(arguments, expected):
    assert counted(*arguments) == expected
