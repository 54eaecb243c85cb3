import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from epiberg import HivStaged, InputError
from epiberg.data import ReadOptions, example
from epiberg.data.ecdc import FILES

TABLE = pd.read_csv(example("simulated_hiv_stages"), index_col="year")


def read(source, **options):
    return HivStaged().prepare(source, ReadOptions(**options)).source.whole


def write_files(folder, table=TABLE, shares=(("pop_0", 1),), **style):
    folder.mkdir(parents=True)
    for file, column in FILES.items():
        counts = pd.DataFrame({name: share * table[column] for name, share in shares})
        counts.dropna().rename_axis("YearPos").to_csv(folder / file, **style)
    return folder


def zipped(folder, path):
    with zipfile.ZipFile(path, "w") as archive:
        for file in folder.iterdir():
            archive.write(file, f"My data/{file.name}")
        archive.writestr("My data/Model.xml", "<Model/>")
        archive.writestr("__MACOSX/My data/._HIV.csv", "\0")
    return path


def test_the_dutch_zip_is_the_dutch_table(reference):
    files, table = (
        read(reference / "hiv_cd4" / name) for name in ("netherlands_as_ecdc.zip", "netherlands.csv")
    )
    assert files.years[-1] == 2018  # Dead.csv runs to 2019
    for name, values in table.columns.items():
        assert_allclose(files[name], values)


@pytest.mark.parametrize("style", [{}, {"sep": ";", "decimal": ",", "lineterminator": "\r\n"}])
def test_populations_are_summed_or_chosen_in_a_folder_or_a_zip(tmp_path, style):
    folder = write_files(tmp_path / "top" / "My data", shares=(("men", 0.75), ("women", 0.25)), **style)
    for source in (folder, folder.parent, zipped(folder, tmp_path / "files.zip")):
        everyone, women = read(source), read(source, where={"population": "women"})
        for name, values in TABLE.items():
            assert_allclose(everyone[name], values)
            assert_allclose(women[name], values / 4)


def test_a_gap_is_zero_but_years_before_a_file_begins_are_unobserved(tmp_path):
    table = TABLE.astype(float)
    table.loc[[1980, 1981, 2000], "hiv_aids"] = np.nan
    late = read(write_files(tmp_path / "files", table))["hiv_aids"]
    assert np.isnan(late[:2]).all() and late[20] == 0


def test_a_repeated_year_keeps_its_first_row_with_a_warning(tmp_path):
    folder = write_files(tmp_path / "files")
    with open(folder / "HIV.csv", "a") as file:
        file.write("2020,9999\n")
    table = read(folder)
    assert_array_equal(table["new_hiv"], TABLE["new_hiv"])
    assert "repeats 2020" in table.origin.warnings[0]


@pytest.mark.parametrize(
    ("file", "text", "message"),
    [
        ("HIV.csv", None, "no HIV.csv"),
        ("AIDS.csv", "Year,other\n1990,3\n", "populations"),
        ("HIV_CD4_1.csv", "Year,pop_0\n1990,5000\n", "year 1990"),
        ("Dead.csv", "Year,pop_0\n1990,3\n1991,many\n", "Dead.csv"),
    ],
)
def test_bad_files_get_one_message(tmp_path, file, text, message):
    path = write_files(tmp_path / "files") / file
    path.write_text(text) if text else path.unlink()
    with pytest.raises(InputError, match=message):
        read(path.parent)
