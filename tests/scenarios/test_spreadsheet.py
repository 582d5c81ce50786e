import csv
import io
import zipfile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scenarios.file_formats.packed_rows import PackedRows
from scenarios.file_formats.spreadsheet import read_sheet
from scenarios.support import limits
from scenarios.support.errors import InputError

ABOVE = [
    [],
    [["Residents of the town"], []],
    [["Residents, by address", "final"]],
    [["Source:", "Census office"], ["Exported", "2024-01-05"], ["Year", "2021"]],
    [["Station", "Mitte", "DE"], ["Coordinates", "52.5", "13.4"], []],
    [["latitude", "longitude", "elevation", "offset", "zone", "name"], [52.5, 13.4, 38, 0, "GMT", "GMT"], []],
    [["# made by hand", "in", "a", "hurry"]],
    [["Place", "", "Count"]],
    [["Source", "Census office"], *[["Page", f"{page}"] for page in range(9)]],
]
BELOW = [
    [],
    [[], ["Source: Census office", "2021"]],
    [["© The office. All rights reserved"]],
    [["Total", "", "1612"]],
    [["Total", "27.1", "1612"], ["1) provisional"]],
    [[], ["Exported", "2024-01-05"]],
    [[], ["code", "meaning"], ["-1", "secret"], ["-9", "empty"]],
]
TABLES = [
    (["x", "y", "population"], lambda n: [f"{n}.5", f"{2 * n}.25", f"{n % 7}"]),
    (
        ["name", "lon", "lat", "people"],
        lambda n: [f"Max House: {'a, b; c'[: n % 7]}!", "13.4", "52.5", f"{n}"],
    ),
    (["grd_id", "country", "tot_p"], lambda n: [f"CRS3035RES1000mN{3083 + n}000E4299000", "DE", f"{n}"]),
    (["x", "y", "2011", "2021"], lambda n: [f"{n}.5", "7", "2000", f"{n}"]),
]


def sheet_from(tmp_path, text):
    (tmp_path / "table.csv").write_text(text)
    return read_sheet(tmp_path / "table.csv")


def zipped(path, members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(path, "w", method) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return path


@settings(max_examples=400)
@given(
    above=st.sampled_from(ABOVE),
    below=st.sampled_from(BELOW),
    table=st.sampled_from(TABLES),
    count=st.sampled_from([1, 2, 9, 300]),
    separator=st.sampled_from(",;\t|"),
    is_padded=st.booleans(),
    has_units=st.booleans(),
    has_decimal_commas=st.booleans(),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_a_table_is_found_among_whatever_stands_around_it(
    tmp_path_factory, above, below, table, count, separator, is_padded, has_units, has_decimal_commas, quoting
):
    names, row_of = table
    rows = [row_of(n) for n in range(count + 2 * (len(below) > 3))]
    if has_decimal_commas:
        rows = [[cell.replace(".", ",") for cell in row] for row in rows]
    units = [["[m]", "m", "persons", "persons"][: len(names)]] * has_units
    lines = [*above, names, *units, *rows, *below]
    width = max(map(len, lines)) * is_padded
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, quoting=quoting)
    writer.writerows([*line, *[""] * (width - len(line))] for line in lines)
    sheet = sheet_from(tmp_path_factory.getbasetemp(), text.getvalue())
    assert (sheet.names, list(sheet.rows)) == (names, rows)
    assert sheet.lines[0] == len(above) + len(units) + 2
    assert sheet.heading(names[1]) == names[1] + " (m)" * has_units
    assert bool(sheet.left_out) == bool(above or below)


@pytest.mark.parametrize("rows_before", [1, 8])
@pytest.mark.parametrize("gap", ["", "\n"])
@pytest.mark.parametrize(
    "row",
    ["Block A: north,5,6,7", "Summer Lodge,5,6,", "Mean Street,5,6,7", "Oak,n/a,n/a,7", ",5,6,7", "Elm,5,,7"],
)
def test_an_unusual_row_of_data_is_no_note(tmp_path, rows_before, gap, row):
    start = "name,x,y,pop\n" + "Ash,1,2,3\n" * rows_before + gap + row
    for text in (start, f"{start}\nAsh,1,2,3"):
        sheet = sheet_from(tmp_path, text)
        assert (sheet.rows[rows_before], sheet.left_out) == (row.split(","), [])


def test_files_that_were_joined_are_one_table(tmp_path):
    part = "Residents\nlat,lon\n52,13\n\nx,y,pop\n" + "1,2,3\n" * 6 + "\n"
    assert sheet_from(tmp_path, part * 2).texts("pop") == ["3"] * 12


def test_a_narrower_table_above_the_header_is_left_out_in_words(tmp_path):
    sheet = sheet_from(tmp_path, "month,year\n" + "1,2010\n" * 6 + "x,y,pop\n" + "1,2,3\n" * 7)
    assert (sheet.texts("pop"), sheet.left_out) == (["3"] * 7, ["the table from line 1"])


@pytest.mark.parametrize("row", ["-,east,north,heads", "text,,,", "-,-,-,-", ",Avg,Avg,Smp"])
def test_a_row_that_describes_the_columns_is_no_data(tmp_path, row):
    sheet = sheet_from(tmp_path, f"name,x,y,pop\n{row}\nAsh,1,2,3")
    assert (sheet.names, list(sheet.lines)) == (["name", "x", "y", "pop"], [3])


def test_a_title_may_have_quotes_and_a_header_may_be_a_comment(tmp_path):
    sheet = sheet_from(tmp_path, '"Census" of the town\n# x,y,pop\n1,2,3\n')
    assert (sheet.names, list(sheet.lines)) == (["x", "y", "pop"], [3])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x,y,pop\n" + "1,2,3\n" * 9 + "1,2", "line 11: has 2 cells"),
        ("x,y,pop\n1,5,2,5,3\n1,2,3", "line 2: has 5 cells"),
        ('name,x,y\n"Oak" Court,1,2\nElm,1,2', "line 2: a quote"),
        ("x,y,pop\n1,2,3\n1,2,3\n\nlon,lat,people\n4,5,6", "two tables, from line 1 and from line 5"),
        ("x,y,Y\n1,2,3", 'two columns named "y"'),
        ("x,y,pop\n", "no rows"),
        ("just words\n", "holds no table"),
        ("x,y\n1,\0", "not text"),
        ("x," * 2001 + "y\n1,2", "limit of 2,000"),
        ("x," * 600_000, "line beyond the limit"),
        ("x,y\n1," + "a" * 140_000, "line 2: has a cell beyond the limit"),
    ],
    ids=lambda text: text[:30].replace("\0", ""),
)
def test_a_broken_or_oversized_table_is_refused_with_its_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        sheet_from(tmp_path, text)


@pytest.mark.parametrize("limit", ["TABLE_ROWS", "TABLE_CELLS"])
def test_too_many_rows_or_cells_are_refused(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 10)
    with pytest.raises(InputError, match="beyond the limit"):
        sheet_from(tmp_path, "x,y\n" + "1,2\n" * 10)


def test_the_only_table_in_a_zip_is_read(tmp_path):
    members = {
        "readme.txt": "a,b",
        "grid/cells.CSV": "x;y\n1;2",
        "__MACOSX/grid/._cells.CSV": "?",
        "a.pdf": "",
    }
    assert list(read_sheet(zipped(tmp_path / "grid.zip", members)).rows) == [["1", "2"]]


@pytest.mark.parametrize(
    ("members", "method", "cause"),
    [
        ({"1km.csv": "", "100m.csv": ""}, zipfile.ZIP_DEFLATED, "2 tables: 1km.csv, 100m.csv"),
        ({"a.pdf": ""}, zipfile.ZIP_DEFLATED, "no table, only: a.pdf"),
        ({"xl/workbook.xml": ""}, zipfile.ZIP_DEFLATED, "Save its sheet as CSV"),
        ({"a.csv": "x,y\n1,2"}, zipfile.ZIP_BZIP2, "Unpack it first"),
        ({"a.csv": "0" * 20_000_000}, zipfile.ZIP_DEFLATED, "250 times its size"),
    ],
)
def test_any_other_zip_is_refused_with_its_cause(tmp_path, members, method, cause):
    with pytest.raises(InputError, match=cause):
        read_sheet(zipped(tmp_path / "grid.zip", members, method))


def test_a_zip_that_is_cut_short_is_refused(tmp_path):
    path = zipped(tmp_path / "grid.zip", {"a.csv": "x,y\n1,2"})
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(InputError, match="truncated or damaged"):
        read_sheet(path)


@pytest.mark.parametrize("count", [3, 256, 600])
def test_packed_rows_are_the_rows_that_went_in(count):
    rows = [[f"{n}", "", f"é\n{n}"] for n in range(count)]
    packed = PackedRows()
    for row in rows:
        packed.append(row)
    assert (list(packed), packed[-1], len(packed)) == (rows, rows[-1], count)
    for part in (slice(None), slice(2, 300), slice(None, None, -7)):
        assert list(packed[part]) == rows[part]
    assert list(packed.column(2)) == [row[2] for row in rows]
