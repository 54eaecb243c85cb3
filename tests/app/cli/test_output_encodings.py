import io
import json
import os
import shutil
import sys
from pathlib import Path

import pytest
from folders import FIXTURES
from surface import MANUAL

import epiberg
from epiberg.cli.main import main
from epiberg.data import example


def printed(encoding, *arguments):
    streams = [io.TextIOWrapper(io.BytesIO(), encoding, write_through=True) for _ in range(2)]
    with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit) as stop:
        patch.setattr(sys, "stdout", streams[0])
        patch.setattr(sys, "stderr", streams[1])
        main([str(argument) for argument in arguments])
    assert [stream.errors for stream in streams] == ["strict"] * 2
    return stop.value.code, *(stream.buffer.getvalue().decode(encoding) for stream in streams)


@pytest.mark.parametrize(
    ("encoding", "expected"),
    [("ascii", r"5 % \u53f0 \ud55c"), ("cp950", r"5 % 台 \ud55c"), ("cp1252", "5\xa0% \\u53f0 \\ud55c")],
)
def test_results_and_warnings_print_in_any_encoding(tmp_path, monkeypatch, encoding, expected):
    folder = shutil.copytree(FIXTURES / "format1" / "removal", tmp_path / "한")
    record = json.loads((folder / "run.json").read_text("utf-8")) | {"warnings": ["5\xa0% 台 한"]}
    (folder / "run.json").write_text(json.dumps(record))
    monkeypatch.setattr("epiberg.reports.page.render_report", lambda _: "")
    _, out, errors = printed(encoding, "report", folder)
    assert r"\ud55c" in out and f"Warning: {expected}\n" in errors


def test_every_commands_help_prints_in_cp950():
    for name in MANUAL["commands"]():
        status, out, _ = printed("cp950", *name.removeprefix("epiberg").split(), "--help")
        assert status == 0 and "Usage" in out and "\\u" not in out


@pytest.mark.skipif(sys.platform != "linux", reason="other systems allow only text in a name")
def test_names_in_big5_are_escaped_wherever_they_are_shown_or_saved(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    name, shown = os.fsdecode("台北".encode("big5")), r"\xa5x\xa5_"
    shutil.copy(example("broad_street"), f"{name}.csv")
    arguments = "--incubation", "cholera", "--method", "ems", "--out", name
    status, out, _ = printed("utf-8", "backproject", f"{name}.csv", *arguments)
    assert status == 0 and f"Report: {shown}/report.html" in out
    record = epiberg.load(name).record
    assert record["input"]["name"] == f"{shown}.csv" and f"backproject $'{shown}.csv' " in record["command"]
    assert f"{shown}.csv" in Path(name, "report.html").read_text("utf-8")
    status, _, errors = printed("utf-8", "read", f"{name}.xlsx")
    assert status == 2 and errors.startswith(f"Error: {shown}.xlsx: cannot be read")
