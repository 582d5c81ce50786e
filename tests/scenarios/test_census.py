"""Tables of residents: their layouts, their columns and their numbers."""

import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scenarios.people.finding import read_residents
from scenarios.roads.geometry import to_lon_lat
from scenarios.support.errors import InputError
from tests.mutations import damaged_text, only_our_errors
from tests.scenarios.residents import HOMES, features, in_crs, middle, moved_to, points, read, warned

# A source's layout with one cell of 70 people; its system, lower left corner and size.
LAYOUTS = {
    "GEOSTAT 2011": (
        "TOT_P,GRD_ID,CNTR_CODE,METHD_CL,YEAR,DATA_SRC,TOT_P_CON_DT\n70,1kmN3222E4664,PL,A,2011,PL,",
        (3035, 4664000, 3222000, 1000),
    ),
    "GISCO": (
        "GRD_ID,X_LLC,Y_LLC,TOT_P_2006,TOT_P_2021,TOT_P_2018\nCRS3035RES1000mN3222000E4664000,4664000,3222000,5,70,9",
        (3035, 4664000, 3222000, 1000),
    ),
    "GISCO, where the latest census is missing": (
        "X_LLC,Y_LLC,GRD_ID,TOT_P_2018,TOT_P_2021\n3620000,3203000,CRS3035RES1000mN3203000E3620000,70,0",
        (3035, 3620000, 3203000, 1000),
    ),
    "Census 2021": (
        "GRD_ID,T,M,F,Y_LT15,LAND_SURFACE,POPULATED\nCRS3035RES1000mN3222000E4664000,70,30,40,-8888,0.9,1",
        (3035, 4664000, 3222000, 1000),
    ),
    "Zensus 2011": (
        "Gitter_ID_100m;x_mp_100m;y_mp_100m;Einwohner\n100mN30831E42993;4299350;3083150;70\n"
        "100mN30831E42994;4299450;3083150;-1",
        (3035, 4299300, 3083100, 100),
    ),
    "Zensus 2022, without its names": (
        "x_mp_1km;y_mp_1km;Einwohner\n4299500;3083500;70",
        (3035, 4299000, 3083000, 1000),
    ),
    "Filosofi": (
        "idcar_200m,idcar_1km,i_est_200,ind,men,ind_snv,ind_0_3\n"
        "CRS3035RES200mN2889400E3760600,CRS3035RES1000mN2889000E3760000,0,70,31.5,1500000.5,4",
        (3035, 3760600, 2889400, 200),
    ),
    "CBS": (
        "crs28992res500m;aantal_inwoners;aantal_mannen;aantal_inwoners_0_tot_15_jaar\nE1205N4875;70;35;-99997",
        (28992, 120500, 487500, 500),
    ),
    "CBS, earlier": ("C28992R100;INW2013;INW2014;WON2012\nE1204N4877;9;70;30", (28992, 120400, 487700, 100)),
    "STATPOP": (
        "RELI;X_KOORD;Y_KOORD;E_KOORD;N_KOORD;B21BTOT;B21B11\n68302479;683000;247900;2683000;1247900;70;50",
        (2056, 2683000, 1247900, 100),
    ),
    "Austria": ("id;hws\n250mN280875E479425;70", (3035, 4794250, 2808750, 250)),
    "Norway": ("ssbid250m;pop_tot\n22622506649500;70", (32633, 262250, 6649500, 250)),
    "Sweden": (
        "rutid_scb,rutid_inspire,beftotalt,man\n6740006580000,SE_CRS3006RES1000mN6580000E674000,70,30",
        (3006, 674000, 6580000, 1000),
    ),
    "Finland": ("grd_id,vaesto,miehet\n1kmN6672E0385,70,-1", (3067, 385000, 6672000, 1000)),
    "Denmark": ("DDKNm100;personer\n100m_61760_7247;70", (25832, 724700, 6176000, 100)),
    "UK": ("OA21CD,Easting,Northing,All usual residents\nE001,530120,180340,70", (27700, 530120, 180340, 0)),
    "US": (
        "STATEFP,COUNTYFP,TRACTCE,BLKGRPCE,POPULATION,LATITUDE,LONGITUDE\n48,453,001100,1,70,+30.27,-097.745",
        (4326, -97.745, 30.27, 0),
    ),
    "US blocks": (
        "GEOID20,POP20,HOUSING20,INTPTLAT20,INTPTLON20\n1,70,9,30.27,-97.745",
        (4326, -97.745, 30.27, 0),
    ),
    "Meta": ("longitude,latitude,ken_general_2020\n36.8201,-1.2901,70.0", (4326, 36.8201, -1.2901, 0)),
}


SAVINGS = {
    "as downloaded": str.encode,
    "in UTF-16 with tabs": lambda text: re.sub("[,;]", "\t", text).encode("utf-16"),
    "by a German spreadsheet": lambda text: (
        "Bevölkerung\n\n" + text.replace(",", ";").replace(".", ",").upper().replace("\n", "\n;;\n")
    ).encode("cp1252"),
}


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("source", LAYOUTS)
def test_a_common_source_is_read_as_it_is_downloaded_or_saved_again(network, tmp_path, source, saving):
    text, (code, east, north, size_m) = LAYOUTS[source]
    text = SAVINGS[saving](text)
    residents = read(
        moved_to(network, code, east + size_m / 2, north + size_m / 2), tmp_path, "grid.csv", text
    )
    assert residents.people.sum() == pytest.approx(70) and middle(residents) == pytest.approx(
        [150, 150], abs=5
    )
    assert (f"{size_m:,} m cells" if size_m else "points") in residents.reading.line and not warned(residents)


def addresses(network, heading, *cells, separator=","):
    rows = [f"{lon:.6f},{lat:.6f}".replace(",", separator) for lon, lat in to_lon_lat(network, HOMES)]
    lines = [f"{row}{separator}{cell}" for row, cell in zip(rows, cells, strict=True)]
    return "\n".join([f"lon{separator}lat{separator}{heading}", *lines])


def test_the_line_names_the_column_and_all_that_was_left_out(network, tmp_path):
    text = addresses(network, "pop_2011,pop", "1,40", "1,", "1,<3") + "\n14.5,53.1,1,9"
    residents = read(network, tmp_path, "a.csv", text)
    assert residents.reading.line == (
        'Read a.csv: 4 rows, as points in longitude and latitude, with residents from "pop". Left out: 1 row whose '
        "count is secret or negative; 1 row without a population; 9 people more than 1,000 m from the network's roads."
    )
    assert "1 of 3 rows has no population" in warned(residents)
    assert read(network, tmp_path, "a.csv", text, column="Pop 2011").people.sum() == 3


@pytest.mark.parametrize("form", ["csv", "geojson"])
@pytest.mark.parametrize("heading", ["postcode", "households", "under_10", "pop_2021"])
def test_an_unknown_column_is_read_only_when_it_is_named(network, tmp_path, form, heading):
    text = addresses(network, heading, 7, 3, 90)
    if form == "geojson":
        text = features(points(to_lon_lat(network, HOMES)), [7, 3, 90], heading)
    with pytest.raises(InputError, match=f"(?=.*{heading})(?=.*people_column)"):
        read(network, tmp_path, f"a.{form}", text)
    assert read(network, tmp_path, f"a.{form}", text, column=heading).people.tolist() == [7, 3, 90]


def test_two_columns_for_the_population_are_refused(network, tmp_path):
    with pytest.raises(InputError, match=r'"residents" and "people".*people_column'):
        read(network, tmp_path, "a.csv", addresses(network, "residents,people", "1,2", "1,2", "1,2"))


def test_a_named_column_keeps_its_datasets_projection(network, tmp_path):
    text = "grd_id,vaesto,miehet\n1kmN6672E0385,70,30"
    residents = read(moved_to(network, 3067, 385500, 6672500), tmp_path, "a.csv", text, column="miehet")
    assert residents.people.sum() == pytest.approx(30) and "EPSG:3067" in residents.reading.line


def test_more_people_on_one_spot_than_a_building_holds_are_warned_of(network, tmp_path):
    residents = read(network, tmp_path, "a.csv", addresses(network, "population", 3, 25000, 4))
    assert "25,000 of its residents live on one spot" in warned(residents)


def counted(network, form, cells):
    if form == "geojson":
        return features(points(to_lon_lat(network, HOMES)), cells)
    return addresses(network, "population", *cells, separator=";")


@pytest.mark.parametrize("form", ["csv", "geojson"])
@pytest.mark.parametrize(
    ("cells", "decimal_mark", "people"),
    [
        (("1,125", 40, 3), None, 1168),
        (("1.125", "2.5", 3), None, 6.625),
        (("1 125", "1'000", 3), None, 2128),
        (("1.125", 40, 3), ",", 1168),
        (("1.125", 40, 3), ".", 44.125),
        ((-99997, "*", 3), None, 3),
    ],
)
def test_every_format_reads_counts_alike(network, tmp_path, form, cells, decimal_mark, people):
    residents = read(network, tmp_path, f"a.{form}", counted(network, form, cells), decimal_mark=decimal_mark)
    assert residents.people.sum() == people and not warned(residents)


@pytest.mark.parametrize("form", ["csv", "geojson"])
@pytest.mark.parametrize("cells", [("1.250", 40, 3), ("1.250", "2.250", "3.000")])
def test_a_count_that_may_have_thousands_or_decimals_is_refused(network, tmp_path, form, cells):
    with pytest.raises(InputError, match=r'"1.250" .* 1250 people, with `people_decimal: ","`, or about 1,'):
        read(network, tmp_path, f"a.{form}", counted(network, form, cells))


def test_the_coordinates_or_the_type_show_what_such_a_count_means(network, tmp_path):
    text = addresses(network, "pop", "1_125", 40, 3, separator=";")
    assert read(network, tmp_path, "a.csv", text.replace(".", ",").replace("_", ".")).people.sum() == 1168
    stored_as_number = features(points(to_lon_lat(network, HOMES)), [1.125, 40, 3])
    assert read(network, tmp_path, "a.geojson", stored_as_number).people.sum() == 44.125


def test_a_coordinate_that_may_have_thousands_or_decimals_is_refused(network, tmp_path):
    text = "x;y;pop\n1.050;20;4\n50;20;5"
    with pytest.raises(InputError, match=r'line 2: "1.050" under "x" .*people_decimal'):
        read(network, tmp_path, "a.csv", text)
    assert read(network, tmp_path, "a.csv", text, decimal_mark=",").xy.tolist() == [[1050, 20], [50, 20]]


def worldpop(network, value):
    """Four cells of 30 seconds of arc around the town."""
    lon, lat = to_lon_lat(network, np.array([[150.0, 150]]))[0]
    rows = [f"{lon + x / 240:.7f},{lat + y / 240:.7f},{value}" for x in (-1, 1) for y in (-1, 1)]
    return "\n".join(["X,Y,Z", *rows])


@pytest.mark.parametrize("column", [None, "Z"])
@pytest.mark.parametrize(
    ("name", "unit", "is_density"),
    [
        ("deu_ppp_2020_1km_ASCII_XYZ.csv", None, False),
        ("deu_pd_2020_1km_ASCII_XYZ.csv", None, True),
        ("deu_ppp_2020_1km_ASCII_XYZ.csv", "per_km2", True),
    ],
)
def test_a_density_is_multiplied_by_its_cells_area(network, tmp_path, name, unit, is_density, column):
    residents = read(network, tmp_path, name, worldpop(network, 500.5), unit=unit, column=column)
    cell_km2 = 0.9273 * 0.5668  # At 52.43° north.
    assert residents.people.sum() == pytest.approx(2002 * (cell_km2 if is_density else 1), rel=0.003)
    assert ("density" in residents.reading.line) == is_density and not warned(residents)


def test_a_density_at_points_needs_its_unit_and_the_size_of_their_cells(network, tmp_path):
    text = addresses(network, "pop_per_ha", 10, 20, 30)
    with pytest.raises(InputError, match="people_unit"):
        read(network, tmp_path, "a.csv", text, column="pop_per_ha")
    with pytest.raises(InputError, match="people_cell"):
        read(network, tmp_path, "a.csv", text, column="pop_per_ha", unit="per_ha")
    residents = read(network, tmp_path, "a.csv", text, column="pop_per_ha", unit="per_ha", cell_m=50)
    assert residents.people == pytest.approx([2.5, 5, 7.5], rel=0.01)


def test_degrees_are_not_taken_for_the_networks_metres(network, tmp_path):
    with pytest.raises(InputError, match=r"no usable projection.*people_crs: network"):
        read(replace(network, projection=""), tmp_path, "ppp_a.csv", worldpop(network, 5))
    with pytest.raises(InputError, match="another town"):
        read(moved_to(network, 4326, 2.3, 48.8), tmp_path, "ppp_a.csv", worldpop(network, 5))
    text = addresses(network, "pop", 3, 4, 5).replace("lon,lat", "x,y")
    with pytest.raises(InputError, match=r"look like degrees.*people_crs: EPSG:4326"):
        read(network, tmp_path, "a.csv", text)
    assert read(network, tmp_path, "a.csv", text, crs="EPSG:4326").xy == pytest.approx(HOMES, abs=0.1)
    own = read(replace(network, projection=""), tmp_path, "a.csv", "x,y,pop\n50.25,20.5,3\n150,80,4")
    assert own.xy.tolist() == [[50.25, 20.5], [150, 80]]


def lattice(shift_m):
    rows = [f"{390000 + x + shift_m},{5810000 + y + shift_m},9" for x in (0, 200) for y in (0, 200)]
    return "\n".join(["x_32633,y_32633,pop", *rows])


@pytest.mark.parametrize(
    ("shift_m", "options", "off_m", "form"),
    [
        (100, {}, 0, "200 m cells by their middles"),
        (0, {"anchor": "lower-left"}, 0, "200 m cells by their lower left corners"),
        (0, {"anchor": "middle"}, -100, "200 m cells by their middles"),
        (0, {"cell_m": 0}, -100, "points"),
    ],
)
def test_points_on_a_lattice_are_cells(network, tmp_path, shift_m, options, off_m, form):
    residents = read(network, tmp_path, "a.csv", lattice(shift_m), **options)
    assert middle(residents) == pytest.approx([200 + off_m] * 2) and form in residents.reading.line


def test_round_coordinates_of_cells_need_their_anchor(network, tmp_path):
    with pytest.raises(InputError, match=r"whole multiples of 200.*people_anchor"):
        read(network, tmp_path, "a.csv", lattice(0))


def test_scattered_addresses_with_round_coordinates_stay_points(network, tmp_path):
    xy = [[0, 0], [100, 300], [300, 100], [500, 400]]
    text = "x,y,pop\n" + "".join(f"{x},{y},5\n" for x, y in xy)
    assert read(network, tmp_path, "a.csv", text).xy.tolist() == xy


def test_people_crs_is_about_x_and_y_in_a_table_that_also_has_degrees(network, tmp_path):
    text = "lon,lat,x,y,pop\n0,0,{},{},3".format(*in_crs(network, "EPSG:25832", HOMES)[0])
    assert read(network, tmp_path, "a.csv", text, crs="EPSG:25832").xy == pytest.approx(HOMES[:1], abs=0.01)


CELL = "CRS25833RES100mN5810000E390000"


@pytest.mark.parametrize(
    ("text", "difference"),
    [
        (f"id,year,pop\n{CELL},2021,7\n{CELL},2011,5", "year, pop"),
        ("group,x,y,pop\nall,50,20,4\nmen,50,20,4", "group"),
        ("group,x,y,pop\nall,434082.5,300383.6,9\nmen,434082.5,300383.6,4", "group, pop"),
    ],
)
def test_rows_for_each_year_or_group_are_refused(network, tmp_path, text, difference):
    with pytest.raises(InputError, match=f"line 3 repeats the place of line 2.* differ in {difference}\\."):
        read(network, tmp_path, "a.csv", text)


@pytest.mark.parametrize(
    "text",
    [
        f"TOT_P,GRD_ID,CNTR_CODE\n7,{CELL},DE\n5,{CELL},PL",
        "x,y,pop\n50,20,12\n50,20,0",
        "x,y,pop\n50,20,12\n9000,20,1\n9000,20,1",
    ],
    ids=["the parts of a cell on a border", "an empty row", "off the map"],
)
def test_a_repeated_place_that_counts_nobody_twice_is_read(network, tmp_path, text):
    assert read(network, tmp_path, "a.csv", text).people.sum() == pytest.approx(12)


def test_a_row_of_totals_is_left_out(network, tmp_path):
    residents = read(network, tmp_path, "a.csv", "name,x,y,pop\nA,50,20,3\nB,150,120,4\nTotal,200,140,7")
    assert (
        residents.people.tolist() == [3, 4] and "1 line of titles, notes or totals" in residents.reading.line
    )


def test_people_in_no_cell_are_counted_in_a_warning(network, tmp_path):
    text = "GRD_ID,T\nCRS25833RES100mN5810000E390000,7\nDE_unallocated,11"
    assert warned(read(network, tmp_path, "a.csv", text)).startswith(
        "a.csv: 11 people are left out, in 1 row"
    )


TABLES = [
    "id;year;pop;density\nCRS25833RES100mN5810000E390000;2021;1.250;3\n100mN58101E3900;2011;40;4\n",
    "x_25833,y_25833,pop\n390000,5810000,1\n390100,5810000,2\n390000,5810100,3\n390100,5810100,4\n",
    "lon,lat,pop\n13.3832,52.4302,5\n13.3842,52.4302,5\n13.3832,52.4312,5\n13.3842,52.4312,5\n",
]


@settings(max_examples=80)
@given(st.sampled_from(TABLES).flatmap(damaged_text))
def test_a_damaged_table_raises_only_our_error(network, content):
    only_our_errors(content, "a.csv", lambda file: read_residents(file, network, []))


def test_a_grid_in_the_networks_metres_is_not_taken_for_cells_of_as_many_degrees(network, tmp_path):
    cells = "".join(f"{x},{y},10\n" for x in range(15, 300, 30) for y in range(8, 310, 100))
    (tmp_path / "homes.csv").write_text(f"x,y,people\n{cells}")
    residents = read_residents(tmp_path / "homes.csv", network, [])
    assert residents.people.sum() == pytest.approx(400) and not residents.reading.warnings
