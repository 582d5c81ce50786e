import gzip
import re
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pyproj
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.config.air import place_of, true_north_deg
from scenarios.air.kernel import mean_kernel
from scenarios.air.weather import sunlight_w_m2
from scenarios.roads.geometry import from_lon_lat
from scenarios.support import limits
from scenarios.support.errors import InputError
from scenarios.weather_files.loading import read_weather
from scenarios.weather_files.sources import Place, WeatherOptions
from tests.cities import SHARED, grid, needs_shared, network_of
from tests.scenarios import weather_samples as samples
from tests.scenarios.test_table import zipped
from tests.scenarios.weather_samples import HOURS, PLACE, plain, table

M_S = np.array([hour.m_s for hour in HOURS])
DEGREES = np.array([hour.degrees for hour in HOURS])
CELSIUS = np.array([hour.celsius for hour in HOURS])
CLOUD = np.array([hour.oktas / 8 for hour in HOURS])
UNKNOWN = np.full(len(HOURS), np.nan)
COMPASS = ["N", "NE", "E", "SE", "S", "SW", "W"]


def sunlight(cloud=CLOUD, earlier_h=0.0):
    moments = [hour.solar - timedelta(hours=earlier_h) for hour in HOURS]
    days = np.array([moment.timetuple().tm_yday for moment in moments])
    return sunlight_w_m2(days, np.array([each.hour + each.minute / 60 for each in moments]), cloud, 52)


def assert_is(weather, *expected):
    np.testing.assert_allclose(weather, expected, atol=1e-3)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("weather") / "weather.csv"

    def read(content, place=PLACE, **choices):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_weather(path, place, 0.0, WeatherOptions(**choices))

    return read


def padded(text, separator=","):
    lines = text.splitlines()
    most = max(line.count(separator) for line in lines)
    return "\r\n".join(line + separator * (most - line.count(separator)) for line in lines)


def quoted(text):
    return "\n".join('"' + re.sub("([,;])", r'"\1"', line) + '"' for line in text.splitlines())


def in_german(text):
    return padded(text if ";" in text else text.replace(",", ";"), ";").replace(".", ",")


@pytest.mark.parametrize(
    "saved", [str, padded, quoted, in_german, lambda text: gzip.compress(text.encode("utf-16"))]
)
@pytest.mark.parametrize(
    ("text", "kind", "celsius", "cloud", "earlier_h"),
    [
        (plain(), "a table", CELSIUS, CLOUD, 0),
        (samples.METEOSTAT, "Meteostat", CELSIUS, UNKNOWN, 0),
        (samples.METEOSTAT_BULK, "Meteostat", CELSIUS, CLOUD, 0),
        (samples.METEOSTAT_OLD_BULK, "Meteostat", CELSIUS, UNKNOWN, 0),
        (samples.OPEN_METEO, "Open-Meteo", CELSIUS, CLOUD, 0),
        (samples.OPEN_METEO_AMERICAN, "Open-Meteo", CELSIUS, CLOUD, 0),
        (samples.DWD, "the DWD", UNKNOWN, UNKNOWN, 0),
        (samples.EPW, "EPW", CELSIUS, CLOUD, 0.5),
    ],
    ids=lambda value: value[:12] if isinstance(value, str) else "",
)
def test_each_source_gives_the_same_hours_however_it_is_saved(
    read, saved, text, kind, celsius, cloud, earlier_h
):
    weather, in_words, reading = read(saved(text))
    assert_is(weather, M_S, DEGREES, celsius, cloud, sunlight(cloud, earlier_h))
    assert (in_words, reading.warnings) == ("48 hours of weather from weather.csv", [])
    assert f"read as {kind}" in reading.line and "mean wind of 3.4 m/s" in reading.line


@settings(max_examples=60, derandomize=True)
@given(
    form=st.sampled_from(["%Y-%m-%d %H:%M", "%d.%m.%Y %H:%M:%S", "%d %b %Y %I:%M %p", "%Y/%m/%d %H%M"]),
    separator=st.sampled_from(",;\t|"),
    case=st.sampled_from([str.lower, str.upper, str.title]),
    title=st.sampled_from(["", "Weather, hourly\n", "Wind speed and direction\n\n"]),
    empty_row=st.integers(1, 48),
    encoding=st.sampled_from(["utf-8-sig", "utf-16", "cp1252"]),
)
def test_every_way_to_save_a_table_gives_the_same_hours(
    read, form, separator, case, title, empty_row, encoding
):
    lines = case(plain("time", local(form)).replace("temperature", "temperature (°C)")).splitlines()
    lines.insert(empty_row, ",,,,")
    text = title + "\r\n".join(lines).replace(",", separator)
    assert_is(read(text.encode(encoding)).weather, M_S, DEGREES, CELSIUS, CLOUD, sunlight())


def test_an_hourly_wind_is_found_among_daily_ones_and_repeated_flags(read):
    noaa = "DailyAverageWindSpeed,HourlyWindDirection,HourlyWindSpeed\n,290,10\n6.1,,"
    assert read(noaa, wind_unit="mph").weather.wind_m_s.tolist() == [4.4704]
    assert read("ind,wdsp,ind,wddir\n2,10,2,290").weather.wind_m_s.tolist() == [5.1444]


def test_the_line_says_what_was_read_made_up_and_left_out(read):
    text = samples.DWD.replace("   1.5;   0", "  -999;-999", 1).replace("  45;", " 990;", 1)
    assert read(text).reading.line == (
        "weather.csv, read as the DWD's observations: 47 hours, with a mean wind of 3.5 m/s. "
        "Read: F in m/s; D in degrees; MESS_DATUM in UTC. "
        "Made up: wind from all sides in 1 row; 10 °C; 60% cloud. "
        "Left out: 1 row without a wind speed; the columns STATIONS_ID, QN_3, eor."
    )
    left_out = read(samples.OPEN_METEO).reading.line.partition("Left out")[2]
    assert all(each in left_out for each in ("wind_speed_100m", "cloud_cover_low", "the table from line 57"))


def test_the_dwds_zip_gives_its_ten_minute_rows_and_its_station(tmp_path):
    members = {
        "Metadaten_Geographie_00433.txt": (
            "Stations_id;Stationshoehe;Geogr.Breite;Geogr.Laenge;von_datum;bis_datum;Stationsname\r\n"
            "433;51.00;52.0;15.0;19570501;19700909;Süd\r\n433;48.00;51.0;15.0;19700910;        ;Süd\r\n"
        ).encode("cp1252"),
        "produkt_zehn_min_ff_00433.txt": samples.DWD_10_MINUTES,
    }
    weather, _, reading = read_weather(zipped(tmp_path / "wind.zip", members), PLACE)
    assert weather.wind_m_s.tolist() == np.repeat(M_S, 6).tolist()
    assert "48 hours in 288 rows" in reading.line
    assert ["111 km from the map" in warning for warning in reading.warnings] == [True]


def test_the_dwds_oldest_hours_are_not_unix_times(read):
    weather = read(samples.DWD.replace("2024", "1896")).weather
    assert weather.sunlight_w_m2 == pytest.approx(sunlight(UNKNOWN))


def test_a_test_reference_year_gives_its_own_sunlight_and_place(read):
    weather, _, reading = read(samples.REFERENCE_YEAR)
    assert_is(weather, M_S, DEGREES, CELSIUS, CLOUD, np.full(48, 120))
    assert "km away" in reading.line and not reading.warnings


def test_of_several_places_in_a_download_the_nearest_is_taken(read):
    text = table(
        f"location_id,{samples.OPEN_METEO_PLACE}\n0,40.0,-3.0,600,0,GMT,GMT\n1,52.0,15.0,50,0,GMT,GMT\n\n"
        "location_id,time,wind_speed_10m (m/s),wind_direction_10m (°)",
        lambda h: f"0,{h.utc},7,10\n1,{h.utc},{h.m_s},{h.degrees}",
    )
    weather, _, reading = read(text)
    assert weather.wind_m_s.tolist() == M_S.tolist() and "all places but the nearest" in reading.line


def test_an_epw_files_gaps_are_no_values_and_its_town_may_have_a_comma(read):
    text = samples.EPW.replace("Town", "Town, upper").replace(",0,1.5,0.0,", ",999,999,99,", 1)
    text = text.replace(",45,2.5,1.25,", ",999,2.5,99,", 1).replace("?9?9,-1.5,", "?9?9,99.9,", 1)
    weather, _, reading = read(text)
    assert weather.wind_m_s.tolist() == M_S[1:].tolist() and "from 0 km away" in reading.line
    assert np.isnan([weather.wind_from_deg[0], weather.cloud[0], weather.celsius[0]]).all()


def local(form):
    return lambda hour: hour.solar.strftime(form)


def until_24(hour):
    start = hour.solar - timedelta(hours=1)
    return f"{start:%Y-%m-%d},{start.hour + 1:02}:00"


@pytest.mark.parametrize(
    ("headings", "time_of"),
    [
        *(
            ("time", local(form))
            for form in (
                "%Y/%m/%d %H:%M",
                "%d.%m.%Y %H:%M",
                "%d.%m.%y %H:%M:%S",
                "%d-%b-%Y %H:%M",
                '"%a, %B %d, %Y %I %p"',
                "%Y%m%d%H",
                "%Y%m%dT%H%M%S",
                "%Y%m%d:%H%M",
                "%Y-%m-%dT%H:%M:%S.000",
            )
        ),
        ("date,time", local("%Y-%m-%d,%H:%M")),
        ("time,date", local("%I:%M:%S %p,%Y/%m/%d")),
        ("Datum,Uhrzeit", local("%d.%m.%Y,%H.%M")),
        ("date,hour", local("%Y-%m-%d 00:00:00,%H")),
        ("date,time", lambda h: f"{h.solar:%Y%m%d},{100 * h.solar.hour}"),
        ("date,time", local("%Y-%m-%d,%H%M")),
        ("date,time", until_24),
        ("Year,Month,Day,Hour,Minute", local("%Y,%m,%d,%H,%M")),
        ("month,day,hour", local("%m,%d,%H")),
        ("time", lambda h: f"{h.utc:%Y-%m-%dT%H:%M}Z"),
        ("time", lambda h: f"{h.utc - timedelta(hours=3.5)}-03:30"),
        ("time", lambda h: f"{h.utc} +0000 UTC"),
        ("time_utc", lambda h: h.utc),
        ("Time (UTC+2)", lambda h: h.utc + timedelta(hours=2)),
        ("timestamp", lambda h: 1000 * h.unix),
    ],
)
def test_times_are_read_in_any_form(read, headings, time_of):
    weather, _, reading = read(plain(headings, time_of))
    assert_is(weather, M_S, DEGREES, CELSIUS, CLOUD, sunlight())
    assert not reading.warnings


@pytest.mark.parametrize("form", ["%d/%m/%Y %H:%M", "%m/%d/%y %I:%M %p", "%d/%m/%y %H:%M", "%y/%m/%d %H:%M"])
def test_a_day_past_the_twelfth_shows_the_order_of_the_dates(read, form):
    hours = [hour._replace(solar=hour.solar + timedelta(days=11)) for hour in HOURS]
    expected = read(plain(hours=hours)).weather
    assert_is(read(plain("time", local(form), hours)).weather, *expected)


def test_the_hour_that_comes_twice_in_autumn_needs_its_zone(read):
    text = table("time,ws,wd", lambda hour: f"2024-10-27 {hour}:00,3,10", [1, 2, 2, 3])
    with pytest.raises(InputError, match=r"line 4: .* repeats the time of line 3.*air.timezone"):
        read(text)
    assert read(text, timezone="Europe/Berlin").in_words.startswith("4 hours")


def test_a_named_zone_has_its_summer_time(read):
    text = plain("time", lambda hour: hour.utc + timedelta(hours=2))
    assert read(text, timezone="Europe/Warsaw").weather.sunlight_w_m2 == pytest.approx(sunlight())


@pytest.mark.parametrize(
    ("order", "form"), [("day-first", "%d/%m/%Y %H:%M"), ("month-first", "%m/%d/%Y %H:%M")]
)
def test_a_date_that_can_be_read_in_two_ways_is_left_to_the_setting(read, order, form):
    text = plain("time", local(form), HOURS[:20])
    with pytest.raises(InputError, match=rf"01 June 2024 \({order}\).*air.date_order") as refusal:
        read(text)
    assert "06 January 2024" in str(refusal.value)
    assert read(text, date_order=order).weather.sunlight_w_m2 == pytest.approx(sunlight()[:20])


@pytest.mark.parametrize(
    ("heading", "per_m_s"),
    [
        ("wind_speed_kmh", 3.6),
        ("Wind speed [km/h]", 3.6),
        ("Mean wind speed in km/h", 3.6),
        ("Wind (mph)", 2.23694),
        ("wind_speed_10m (kn)", 1.94386),
        ("ws_kts", 1.94386),
        ("Wind speed (m s-1)", 1),
        ("wind_speed_100m (m/s)", 1.39637),
    ],
)
def test_the_wind_is_read_in_the_unit_and_at_the_height_of_its_heading(read, heading, per_m_s):
    text = table(f"wind_speed_gust,speed_limit_x_max,{heading},dir", lambda h: f"30,50,{h.m_s * per_m_s},10")
    weather, _, reading = read(text)
    assert weather.wind_m_s == pytest.approx(M_S, rel=1e-4) and not reading.warnings


def test_units_may_stand_in_a_row_under_the_header(read):
    text = table(
        "time,wind_speed,wind_direction,temperature,cloud\nUTC,km/h,deg,°F,%",
        lambda h: f"{h.utc},{h.km_h},{h.degrees},{1.8 * h.celsius + 32},{12.5 * h.oktas}",
    )
    assert_is(read(text).weather, M_S, DEGREES, CELSIUS, CLOUD, sunlight())


@pytest.mark.parametrize(
    ("heading", "cell_of", "field", "expected"),
    [
        ("temp_f", lambda h: 1.8 * h.celsius + 32, "celsius", CELSIUS),
        ("Air temperature (K)", lambda h: h.celsius + 273.15, "celsius", CELSIUS),
        ("cloud", lambda h: 12.5 * h.oktas, "cloud", CLOUD),
        ("cloud", lambda h: f"{12.5 * h.oktas}%", "cloud", CLOUD),
        ("cloud_tenths", lambda h: 1.25 * h.oktas, "cloud", CLOUD),
        ("cloud_oktas", lambda h: h.oktas or 99, "cloud", np.where(CLOUD, CLOUD, np.nan)),
        ("cloud_oktas", lambda h: 9 if h.oktas == 8 else h.oktas, "cloud", CLOUD),
        ("Cloud cover (%)", lambda h: h.oktas, "cloud", 0.08 * CLOUD),
        ("shortwave_radiation (W/m²)", lambda h: 100 * h.oktas, "sunlight_w_m2", 800 * CLOUD),
        ("ghi", lambda h: f'"{150 * h.oktas:,}"', "sunlight_w_m2", 1200 * CLOUD),
        ("wind_direction", lambda h: COMPASS[h.degrees // 45], "wind_from_deg", DEGREES),
        ("Wind direction (degrees relative to north)", lambda h: h.degrees, "wind_from_deg", DEGREES),
        ("wind_direction", lambda h: (h.degrees + 180) % 360 - 180, "wind_from_deg", DEGREES),
    ],
)
def test_the_other_columns_are_read_in_any_unit(read, heading, cell_of, field, expected):
    other = "humidity" if field == "wind_from_deg" else "wind_direction"
    text = table(f"wind_speed,{other},{heading}", lambda h: f"{h.m_s},10,{cell_of(h)}")
    np.testing.assert_allclose(getattr(read(text).weather, field), expected, atol=1e-9)


def test_blanks_and_missing_value_codes_are_left_out_and_a_calm_is_not(read):
    speeds = ["calm", "3", "", "M", "-999", "99.9", "999", "9999", "18"]
    weather, _, reading = read(
        table(
            "wind_speed_kmh,wind_direction",
            lambda speed: f"{speed},{'VRB' if speed == 'calm' else 10}",
            speeds,
        )
    )
    assert (
        weather.wind_m_s == pytest.approx([0, 3 / 3.6, 5]) and "6 rows without a wind speed" in reading.line
    )


DAYS = [datetime(2024, 3, 1) + timedelta(hours=n) for n in range(300)]


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("wind_speed,wind_direction\n28,10", "28.0 m/s, which hardly any town has.*air.wind_unit"),
        ("ws,wd\n3,10\n-999,10", "1 of its 2 rows"),
        ("ws,wd\n3,10\n3,", "no direction"),
        (
            table("time,ws,wd,temp", lambda day: f"{day},3,10,{abs(day.hour - 11)}", DAYS),
            "warmest at about 23:00.*air.timezone",
        ),
    ],
    ids=lambda text: text[:24],
)
def test_what_may_be_wrong_is_questioned(read, text, warning):
    assert [bool(re.search(warning, each)) for each in read(text).reading.warnings] == [True]


def test_the_settings_decide_and_end_the_doubt(read):
    text = table("valid,ws,Mast 2 (km/h),wd,vane", lambda h: f"{h.solar},3,{h.km_h},10,{h.degrees}")
    weather, _, reading = read(text, wind_column="mast 2", direction_column="Vane", time_column="valid")
    assert_is(weather, M_S, DEGREES, UNKNOWN, UNKNOWN, sunlight(UNKNOWN))
    assert not reading.warnings
    assert read("wspd,wdir\n18,10", wind_unit="km/h").weather.wind_m_s.tolist() == [5]
    with pytest.raises(InputError, match='Did you mean "ws_roof"'):
        read("ws_roof,wd\n3,10", wind_column="ws_rof")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,tavg,wdir,wspd\n2024-01-01,3,10,12\n2024-01-02,3,10,12", "a row for each day"),
        (table("time,ws,wd", lambda day: f"{day},3,10", DAYS[::24]), "a row for each day"),
        ("year,month,day,wdir,wspd,wspd_source\n2024,1,1,10,12,metar", "a row for each day"),
        ("time,wind_speed_10m_max,wind_direction_10m\n2024-01-01,3,10", "no column for wind_speed"),
        (
            "STATIONS_ID;MESS_DATUM;FX;FM;TMK;eor\n1;20240101;9;3;2;eor",
            "Its headings are: STATIONS_ID, MESS_DATUM, FX",
        ),
        ("wind_gust,wind_direction\n9,10", "headings are: wind_gust, wind_direction.*air.wind_column"),
        ("wind_speed_bft,wind_direction\n3,10", "no column for wind_speed"),
        ("wind_speed,wind_to_direction\n3,10", "air.direction_column"),
        (
            "wind_speed_80m,wind_speed_120m,wd\n3,4,10",
            '"wind_speed_80m" and "wind_speed_120m".*air.wind_column',
        ),
        ("wspd,wdir\n3.6,10", 'unit of "wspd" is not clear.*air.wind_unit'),
        ("ws,wd\nft/s,deg\n3.6,10", "is not clear.*air.wind_unit"),
        ("Wind in knots\nwind_speed,wind_direction\n4,10", "is not clear.*air.wind_unit"),
        ("ws,wd,cloud\n3,10,7", "cloud_oktas, cloud_tenths"),
        ("ws,wd,temp\n3,10,68", "temperature_f or temperature_k"),
        ("ws,wd\n3,SO\n3,N", '"SO" under "wd" is not a number'),
        ("ws,wd\n3,10\n3,10\n\nspeed,dir\n4,20", 'line 5: "speed"'),
        ("date,ws,wd\n2024-01-01,3,10\n2024-01-01,4,10", "no times of day"),
        ("time,ws,wd\n07:00,3,10", 'times under "time" would go unused'),
        ("valid,ws,wd\n2024-01-01 07:00,3,10", 'times under "valid" would go unused.*air.time_column'),
        ("date,HH,ws,wd\n2024-01-01,7,3,10", 'times under "HH" would go unused'),
        (",ws,wd\n2024-01-01 07:00,3,10", "would go unused"),
        ("time,ws,wd\n45444.04167,3,10", '"45444.04167" under "time" is not a date'),
        (table("time,ws,wd", lambda day: f"{day},3,10", DAYS * 2), "line 302: .* repeats the time of line 2"),
        ("time,ws,wd\n2024-01-01 07:00,3,10\n2024-02-30 08:00,3,10", 'line 3: "2024-02-30 08:00"'),
        ("time,ws,wd\n13/01/2024 07:00,3,10\n01/14/2024 08:00,3,10", "line 3: .* day-first"),
        ("STATIONS_ID;MESS_DATUM;FF_10;DD_10\n1;2,02401E+11;3,5;10", "not a date"),
        (samples.DWD.replace("2024060105", "2024060125"), 'line 7: "2024060125"'),
        (samples.EPW[:-60], "line 56: has 19 cells"),
        (samples.EPW.replace("52.0", "52000"), "which no place has"),
        ('{"hourly": {}}', "as CSV"),
    ],
    ids=lambda text: text[:24],
)
def test_what_cannot_be_read_is_refused_with_its_cause(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_too_many_rows_of_weather_are_refused(read, monkeypatch):
    monkeypatch.setattr(limits, "WEATHER_ROWS", 10)
    with pytest.raises(InputError, match="limit of 10 rows"):
        read(samples.EPW)


@settings(max_examples=150)
@given(st.data())
def test_a_damaged_file_is_read_or_refused_and_never_crashes(read, data):
    texts = [text for name, text in vars(samples).items() if name.isupper() and isinstance(text, str)]
    text = data.draw(st.sampled_from(texts))[:1500].rpartition("\n")[0]
    place = data.draw(st.integers(0, len(text)))
    junk = data.draw(st.text(',;"\n-.:09e (', max_size=3))
    with suppress(InputError):
        weather = read(text[:place] + junk + text[place + data.draw(st.integers(0, 30)) :]).weather
        assert len(weather.wind_m_s) and (weather.wind_m_s >= 0).all()


@pytest.mark.parametrize(
    ("crs", "place"), [("EPSG:3035", Place(-9.14, 38.72)), ("EPSG:25832", Place(14.9, 51.2))]
)
def test_a_south_wind_blows_to_true_north_in_any_projection(read, crs, place):
    offset_xy = -np.array(pyproj.Proj(crs)(*place))
    network = replace(network_of(*grid(2)), projection=crs, offset_xy=offset_xy)
    north_deg = true_north_deg(network, place_of(network))
    kernel = mean_kernel(read("wind_speed,wind_direction\n5,180").weather, north_deg)
    west, east = kernel(*from_lon_lat(network, place + np.array([[-0.001, 0.005], [0.001, 0.005]])).T)
    assert abs(north_deg) > 4 and west == pytest.approx(east, rel=0.05)


def test_a_north_that_is_nearly_true_changes_nothing(read):
    weather = read(table("ws,wd", lambda degrees: f"3,{degrees}", range(100, 200))).weather
    assert np.array_equal(mean_kernel(weather, 1.9).log_dilution, mean_kernel(weather).log_dilution)


@needs_shared
def test_a_real_table_gives_its_wind_and_not_its_traffics_speed():
    weather, _, reading = read_weather(SHARED / "data" / "air" / "hornsgatan.csv.gz", Place(18.05, 59.3))
    assert weather.wind_m_s[:2].tolist() == [3.12, 3.54] and not reading.warnings
    unused = "radiation, light_per_h, heavy_per_h, speed_km_h, nox_g_km_h, nox_street, nox_background."
    assert reading.line.partition("Left out")[2].endswith(f"the columns {unused}")
