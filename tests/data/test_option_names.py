"""A message names an option as its reader would write it."""

import ast
import re

import pytest
from folders import ROOT

from epiberg.data import InputError, ReadOptions, read_counts
from epiberg.storage.folder import check_writable

LIBRARY = ("data", "inference", "models", "simulators", "app")
FLAG = re.compile(r"(?<![\w-])--[a-z][a-z-]*")
MEASURES = "day,metric,n|1,new cases,4|1,deaths,2|2,new cases,3|2,deaths,1"
RUNNING_TOTAL = "day,cases|" + "|".join(f"{day},{day**2}" for day in range(1, 15))


@pytest.mark.parametrize(
    ("text", "argument", "flag"),
    [
        (RUNNING_TOTAL, "counts='cumulative'", "--counts cumulative"),
        ("day,county,ill|1,a,4|1,b,2", "line_list=True", "--line-list"),
        (MEASURES, "where={'metric': 'new cases'}", "--where 'metric=new cases'"),
        (MEASURES, "pool='metric'", "--pool metric"),
        ("day,Ashby,Brill|1,4,2", "columns={'onsets': 'Ashby+Brill'}", "--column onsets=Ashby+Brill"),
        ("day,cases|-900,1|" + "|".join(f"{day},3" for day in range(20)), "from_='0'", "--from 0"),
    ],
)
def test_a_refusal_can_be_followed_in_python_and_in_a_command(command, table, text, argument, flag):
    with pytest.raises(InputError, match=re.escape(argument)) as refusal:
        read_counts(table(text))
    assert not FLAG.search(str(refusal.value))
    read_counts(table(text), eval(f"ReadOptions({argument})", {"ReadOptions": ReadOptions}))
    outcome = command("read", table(text))
    assert flag in outcome.err and argument not in outcome.err


def test_the_folder_of_results_is_out_in_a_command(command, table):
    path = table("day,cases|1,3")
    with pytest.raises(InputError, match="Choose another folder="):
        check_writable(path)
    assert "Choose another --out." in command("read", path, "--out", path).err


def spelled_flags(path):
    """In the strings that the code uses. One that stands alone is a docstring."""
    nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
    docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
    return [
        f"{path.relative_to(ROOT)}:{node.lineno}: {flag}"
        for node in nodes
        if isinstance(node, ast.Constant) and isinstance(node.value, str) and node not in docstrings
        for flag in FLAG.findall(node.value)
    ]


@pytest.mark.parametrize("folder", LIBRARY)
def test_the_library_spells_no_flag(folder):
    assert (paths := [path for path in (ROOT / folder).rglob("*.py") if path.parent.name != "cli"])
    assert not [found for path in paths for found in spelled_flags(path)]
