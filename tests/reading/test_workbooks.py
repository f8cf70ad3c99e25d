import io
import zipfile
from pathlib import Path

import pytest
from xlsxwriter import Workbook

from stream_fc.errors import InputError
from tests.support.files import days, ods, read_text

OLD = (Path(__file__).parents[1] / "data/exports/old-workbook.xls").read_bytes()
DATA = [("date", "sales"), *((str(day), day.day) for day in days(5))]
COVERS = {
    "changes": [("date", "change"), *((str(day), "A correction was made") for day in days(6))],
    "two rows": [("date", "rows"), ("2024-01-01", 5), ("2024-02-01", 6)],
    "structure": [("Dimension", "Position", "Label"), ("Unit", 1, "Percent")]
    + [("Time", at + 1, str(day)) for at, day in enumerate(days(40))],
    "catalogue": [("name", "start", "end", "count")]
    + [(f"series {at}", "2024-01-10", "2024-01-14", 5) for at in range(40)],
}


def xlsx(**sheets):
    buffer = io.BytesIO()
    with Workbook(buffer) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for at, row in enumerate(rows):
                sheet.write_row(at, 0, row)
    return buffer.getvalue()


@pytest.mark.parametrize("save", [xlsx, ods])
@pytest.mark.parametrize("cover", COVERS)
def test_a_cover_is_passed_over_and_named(tmp_path, save, cover):
    result = read_text(tmp_path, save(Cover=COVERS[cover], Data=DATA))
    assert result.rows == [("sales", day, day.day) for day in days(5)]
    assert "Sheets not read: 'Cover'" in result.said


def test_the_first_of_sheets_of_like_length_is_read_unless_the_options_choose(tmp_path):
    content = xlsx(A=DATA, B=[("date", "costs"), *DATA[1:], ("2024-01-15", 1)])
    assert read_text(tmp_path, content)["series"][0] == "sales"
    assert read_text(tmp_path, content, sheet="b")["series"][0] == "costs"
    assert read_text(tmp_path, content, value="costs")["series"][0] == "costs"


def test_footnotes_and_a_second_table_in_a_sheet_are_not_series(tmp_path):
    wide = [("Region", 2021, 2022), ("North", 1, 2), ("South", 3, 4), ()]
    notes = [(number, "A remark on the table above") for number in range(1, 9)]
    for below in (notes, [("Deaths",), *wide]):
        result = read_text(tmp_path, xlsx(A=wide + below))
        assert (result["value"], result.rejects.height) == ([1, 2, 3, 4], 0)


def test_an_ods_file_that_repeats_a_cell_past_the_limit_is_refused(tmp_path):
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(ods(A=DATA))) as old, zipfile.ZipFile(buffer, "w") as new:
        for name in old.namelist():
            repeated = b'<table:table-row table:number-rows-repeated="99999999">'
            new.writestr(name, old.read(name).replace(b"<table:table-row>", repeated))
    with pytest.raises(InputError, match="past the limit"):
        read_text(tmp_path, buffer.getvalue())


def test_an_xls_file_that_is_cut_short_is_refused(tmp_path):
    with pytest.raises(InputError, match="damaged"):
        read_text(tmp_path, OLD[:1500])
