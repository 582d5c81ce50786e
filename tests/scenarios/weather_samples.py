"""The same two days of weather, as each service writes them."""

from datetime import datetime, timedelta
from typing import NamedTuple

from scenarios.weather_files.sources import Place

PLACE = Place(15.0, 52.0)  # Here the sun is an hour ahead of UTC.


class Hour(NamedTuple):
    solar: datetime
    m_s: float
    degrees: int
    celsius: float
    oktas: int

    @property
    def utc(self):
        return self.solar - timedelta(hours=1)

    @property
    def unix(self):
        return int((self.utc - datetime(1970, 1, 1)).total_seconds())

    @property
    def km_h(self):
        return round(3.6 * self.m_s, 2)


HOURS = [
    Hour(datetime(2024, 6, 1, 1) + timedelta(hours=n), 1.5 + n % 5, 45 * (n % 7), n % 24 - 2.5, n % 9)
    for n in range(48)
]


def table(header, row_of, hours=HOURS):
    return header + "\n" + "".join(f"{row_of(hour)}\n" for hour in hours)


def plain(time_headings="time", time_of=lambda h: h.solar, hours=HOURS):
    return table(
        f"{time_headings},wind_speed,wind_direction,temperature,cloud",
        lambda h: f"{time_of(h)},{h.m_s},{h.degrees},{h.celsius},{h.oktas / 8}",
        hours,
    )


def meteostat_row(h):
    return f"{h.celsius},1.0,80,0.0,,{h.degrees},{h.km_h},55.5,1013.0,,3"


def epw_row(h):
    start = h.solar - timedelta(hours=1)
    return (
        f"{start.year},{start.month},{start.day},{start.hour + 1},60,?9?9,{h.celsius},1.0,80,99000,0,0,300,9999,"
        f"0,0,0,0,0,0,{h.degrees},{h.m_s},{h.oktas * 1.25},5,9999,99999,9,999999999,0,0.1,0,88,0.2,0,0"
    )


def reference_year_row(h):
    start = h.solar - timedelta(hours=1)
    return (
        f"4331500 2811500 {start.month:2} {start.day:2} {start.hour + 1:2} {h.celsius:5} 1006 {h.degrees:3} "
        f"{h.m_s:4} {h.oktas}  3.5  85  100   20 291 -281  0"
    )


OPEN_METEO_PLACE = "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation"
METEOSTAT = table(
    "time,temp,dwpt,rhum,prcp,snow,wdir,wspd,wpgt,pres,tsun,coco", lambda h: f"{h.utc},{meteostat_row(h)}"
)
METEOSTAT_BULK = table(
    "year,month,day,hour,temp,temp_source,wdir,wdir_source,wspd,wspd_source,wpgt,wpgt_source,cldc,cldc_source",
    lambda h: (
        f"{h.utc.year},{h.utc.month},{h.utc.day},{h.utc.hour},{h.celsius},metar,{h.degrees},metar,{h.km_h},metar,"
        f",,{h.oktas},dwd_poi"
    ),
)
METEOSTAT_OLD_BULK = table("", lambda h: f"{h.utc:%Y-%m-%d,%H},{meteostat_row(h)}").lstrip()
OPEN_METEO = table(
    f"{OPEN_METEO_PLACE}\n52.0,15.0,50.0,7200,Europe/Warsaw,GMT+2\n\n"
    "time,temperature_2m (°C),wind_speed_10m (km/h),wind_direction_10m (°),cloud_cover (%)\n"
    "2024-06-01T12:15,20.5,9.0,10,50\n\n"
    "time,apparent_temperature (°C),temperature_2m (°C),wind_gusts_10m (km/h),wind_speed_100m (km/h),"
    "wind_speed_10m (km/h),wind_direction_100m (°),wind_direction_10m (°),cloud_cover_low (%),cloud_cover (%)",
    lambda h: (
        f"{h.utc + timedelta(hours=2):%Y-%m-%dT%H:%M},30,{h.celsius},60,40,{h.km_h},5,{h.degrees},0,{12.5 * h.oktas}"
    ),
) + (
    "\ntime,wind_speed_10m_max (km/h),wind_direction_10m_dominant (°)\n2024-06-01,20.0,90\n2024-06-02,21.0,80\n"
)
OPEN_METEO_AMERICAN = table(
    f"{OPEN_METEO_PLACE}\n52.0,15.0,50.0,7200,Europe/Warsaw,GMT+2\n\n"
    "time,temperature_2m (°F),windspeed_10m (mp/h),winddirection_10m (°),cloudcover (%)",
    lambda h: f"{h.unix},{1.8 * h.celsius + 32:.1f},{h.m_s / 0.44704:.4f},{h.degrees},{12.5 * h.oktas}",
)
DWD = table(
    "STATIONS_ID;MESS_DATUM;QN_3;   F;   D;eor",
    lambda h: f"        433;{h.utc:%Y%m%d%H};   10;{h.m_s:6};{h.degrees:4};eor",
)
DWD_10_MINUTES = table(
    "STATIONS_ID;MESS_DATUM;  QN;FF_10;DD_10;eor",
    lambda h: "\n".join(
        f"        433;{h.utc:%Y%m%d%H}{ten}0;    3;{h.m_s:6};{h.degrees:4};eor" for ten in range(6)
    ),
)
EPW = table(
    "LOCATION,Town,-,POL,made up,1,52.0,15.0,1.0,50.0\nDESIGN CONDITIONS,0\nTYPICAL/EXTREME PERIODS,0\n"
    "GROUND TEMPERATURES,0\nHOLIDAYS/DAYLIGHT SAVINGS,No,0,0,0\nCOMMENTS 1,None\nCOMMENTS 2,\n"
    "DATA PERIODS,1,1,Data,Sunday,1/1,12/31",
    epw_row,
)
REFERENCE_YEAR = table(
    "Koordinatensystem : Lambert konform konisch\nRechtswert        : 4331500 Meter\n\n"
    "     RW      HW MM DD HH     t    p  WR   WG N    x  RF    B    D   A    E IL\n*** ",
    reference_year_row,
)
