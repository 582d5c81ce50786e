import csv
import gzip
import io
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scenarios.file_formats.table import Column, NotANumberError, parse_numbers, read_table
from scenarios.support import limits
from scenarios.support.errors import InputError

COLUMNS = [
    Column("x", ["x"]),
    Column("y", ["y"]),
    Column("population", ["population", "pop|people"], "people_column"),
    Column("name", ["name"], is_needed=False),
]
ABOVE = [
    [],
    [["Residents of the town"], []],
    [["Population, by address", "final"]],
    [["Source:", "Census office"], ["Exported", "2024-01-05"], ["Year", "2021"]],
    [["x", "y", "elevation", "offset", "zone", "name"], [52.5, 13.4, 38, 0, "GMT", "GMT"], []],
    [["# made by hand", "in", "a", "hurry"]],
]
BELOW = [
    [],
    [[], ["Source: Census office", "2021"]],
    [["© The office. All rights reserved"]],
    [["Total", "", "", "1612"]],
    [["Total", "27.1", "", "1612"], ["1) provisional"]],
]


def table_from(tmp_path, text, columns=COLUMNS):
    (tmp_path / "table.csv").write_text(text)
    return read_table(tmp_path / "table.csv", columns)


def zipped(path, members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(path, "w", method) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return path


@settings(max_examples=400, derandomize=True)
@given(
    above=st.sampled_from(ABOVE),
    below=st.sampled_from(BELOW),
    order=st.permutations(range(4)),
    count=st.sampled_from([1, 2, 9, 300]),
    separator=st.sampled_from(",;\t|"),
    case=st.sampled_from([str.lower, str.upper, str.title]),
    empty_rows=st.sets(st.integers(0, 9)),
    is_padded=st.booleans(),
    has_units=st.booleans(),
    decimal=st.sampled_from(".,"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]),
    packing=st.sampled_from(["", "gz", "zip"]),
)
def test_every_way_to_save_a_table_gives_the_same_values(
    tmp_path_factory, above, below, order, count, separator, case, empty_rows, is_padded, has_units, decimal,
    quoting, line_end, encoding, packing,
):  # fmt: skip
    names = [f"Müller's Café: {'a, b; c'[: n % 7]}!" for n in range(count)]
    lines = [*above, [case(["x", "y", "pop", "name"][place]) for place in order]]
    lines += [[["[m]", "m", "persons", ""][place] for place in order]] * has_units
    row_lines = []
    for n in range(count):
        lines += [[]] * (n in empty_rows)
        lines.append([[f"{n}{decimal}5", f"-{n}{decimal}25", n % 7, names[n]][place] for place in order])
        row_lines.append(len(lines))
    lines += below
    width = max(map(len, lines)) * is_padded
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, quoting=quoting, lineterminator=line_end)
    writer.writerows([*line, *[""] * (width - len(line))] for line in lines)
    data = text.getvalue().encode(encoding)
    path = tmp_path_factory.getbasetemp() / "saved"
    path.write_bytes(gzip.compress(data) if packing == "gz" else data)
    table = read_table(zipped(path, {"a.csv": data}) if packing == "zip" else path, COLUMNS)
    assert table.numbers("x").tolist() == [n + 0.5 for n in range(count)]
    assert table.numbers("y").tolist() == [-n - 0.25 for n in range(count)]
    assert table.numbers("population").tolist() == [n % 7 for n in range(count)]
    assert (table.texts("name"), table.lines.tolist()) == (names, row_lines)
    assert table.heading("y") == case("y") + " (m)" * has_units
    assert bool(table.left_out) == bool(above or below)


@pytest.mark.parametrize("rows_before", [0, 1, 8])
@pytest.mark.parametrize("gap", ["", "\n", ",,,\n", ",-,-,-\n"])
@pytest.mark.parametrize(
    "row",
    ["Block A: north,5,6,7", "Summer Lodge,5,6,", "Mean Street,5,6,7", "Oak,n/a,n/a,7", ",5,6,7", "Elm,,,7"],
)
def test_an_unusual_row_of_data_is_no_note(tmp_path, rows_before, gap, row):
    table = table_from(tmp_path, "name,x,y,pop\n" + "Ash,1,2,3\n" * rows_before + gap + row)
    assert ([table.texts(name)[-1] for name in table.names], table.left_out) == (row.split(","), [])


def test_files_that_were_joined_are_one_table(tmp_path):
    assert table_from(tmp_path, "Residents\nx,y,pop\n1,2,3\n\n" * 2).texts("population") == ["3", "3"]


def test_a_title_may_have_quotes_and_a_header_may_be_a_comment_or_span_lines(tmp_path):
    table = table_from(tmp_path, '"Census" of the town\n# x,y,"pop\n"\n1,2,3\n')
    assert (table.names, table.lines.tolist(), table.texts("x")) == (["x", "y", "pop"], [4], ["1"])


def test_the_preferred_heading_is_taken_unless_the_setting_names_another(tmp_path):
    text = "flag,x,flag,y,pop,Population,All ages\n0,1,0,2,3,4,5"
    assert table_from(tmp_path, text).texts("population") == ["4"]
    assert table_from(tmp_path, text, [COLUMNS[2].named("all AGES")]).texts("population") == ["5"]


def test_the_first_layout_that_fits_is_used_and_other_columns_can_be_read(tmp_path):
    (tmp_path / "a.csv").write_text("lon,lat,Tot P\n1,2,3")
    table = read_table(tmp_path / "a.csv", COLUMNS, [Column("x", ["lon"]), Column("y", ["lat"]), COLUMNS[3]])
    assert (table.layout, "x" in table, "name" in table, table.texts("tot_p")) == (1, True, False, ["3"])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            "Title, 2021\nx;y;Einw\n1;2;3",
            "no column for population. Its headings are: x, y, Einw.*people_column",
        ),
        ("x,y,pop\n" + "1,2,3\n" * 9 + "1,2", "line 11: has 2 cells"),
        ("x,y,pop\n1,5,2,5,3\n1,2,3", "line 2: has 5 cells"),
        ('name,x,y,pop\n"Oak" Court,1,2,3\nElm,1,2,3', "line 2: a quote"),
        ("x,y,pop\n1,2,3\n\nlon,lat,people\n4,5,6", 'line 4: "lon" under "x" is not a number'),
        ("x,y,Y,pop\n1,2,3,4", 'two columns for y: "y" and "Y". Remove'),
        ("x,y,pop,people\n1,2,3,4", '"pop" and "people". Name one with people_column'),
        ("x,y,pop\n", "no rows"),
        ("just words\n", "holds no table"),
        ("x,y\n1,\0", "not text"),
        ("x," * 2001 + "y\n1,2", "limit of 2,000"),
        ("x,y,pop\n" + "x," * 600_000, "line 2: has 600001 cells"),
        ("x,y,pop\n1,2," + "a" * 140_000, "line 2: has a cell beyond the limit"),
    ],
    ids=lambda text: text[:30].replace("\0", ""),
)
def test_a_broken_or_oversized_table_is_refused_with_its_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        table_from(tmp_path, text).numbers("x")


@pytest.mark.parametrize("limit", ["TABLE_ROWS", "TABLE_CELLS"])
def test_too_many_rows_or_cells_are_refused(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 10)
    with pytest.raises(InputError, match="beyond the limit"):
        table_from(tmp_path, "x,y,pop\n" + "1,2,3\n" * 10)


def test_the_only_table_in_a_zip_is_read(tmp_path):
    members = {"readme.txt": "a,b", "a/b.CSV": "x;y;pop\n1;2;3", "__MACOSX/a/._b.CSV": "?", "a.pdf": ""}
    assert read_table(zipped(tmp_path / "grid.zip", members), COLUMNS).texts("y") == ["2"]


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
        read_table(zipped(tmp_path / "grid.zip", members, method), COLUMNS)


def test_a_zip_that_is_cut_short_is_refused(tmp_path):
    path = zipped(tmp_path / "grid.zip", {"a.csv": "x,y\n1,2"})
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(InputError, match="truncated or damaged"):
        read_table(path, COLUMNS)


@pytest.mark.parametrize(
    ("texts", "options", "numbers"),
    [
        (["1.125", "7"], {}, [1.125, 7]),
        (["1,125", "7"], {}, [1.125, 7]),
        (["1.125", "7"], {"are_counts": True}, [1125, 7]),
        (["1,125", "7"], {"are_counts": True}, [1125, 7]),
        (["1.125", "0.5"], {"are_counts": True}, [1.125, 0.5]),
        (["1.125"], {"decimal": ","}, [1125]),
        (["1.125"], {"decimal": ".", "are_counts": True}, [1.125]),
        (["549.266", "5.634.489"], {}, [549_266, 5_634_489]),
        (["1.234,5", "2.000"], {}, [1234.5, 2000]),
        (["1,234.5", "12,34,567"], {}, [1234.5, 1_234_567]),
        (["1 234", "1'234", "−2", "1,5E+3"], {}, [1234, 1234, -2, 1500]),
        (["", "-", "n/a", "NaN", "..", "#N/A"], {}, [np.nan] * 6),
    ],
)
def test_numbers_are_read_as_they_are_written(texts, options, numbers):
    np.testing.assert_array_equal(parse_numbers(texts, **options), numbers)


@pytest.mark.parametrize("text", ["many", "inf", "1_0", "1.2.3", "1,2.3", "5 km"])
def test_anything_else_is_not_a_number(text):
    with pytest.raises(NotANumberError):
        parse_numbers(["1", text])
