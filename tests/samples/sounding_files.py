"""One made-up flight, written out in each format."""

import io
import json
from datetime import UTC, datetime

import numpy as np

from retrieval_core.atmosphere.cleaning.levels import ReportedLevels

NAN = np.nan
MIDNIGHT, LAUNCH = datetime(2020, 3, 1, tzinfo=UTC), datetime(2020, 2, 29, 23, 15, tzinfo=UTC)
FLIGHT = ReportedLevels.of(
    pressure_hpa=[1000, 985, 850, 700, 500],
    height_m=[85, 210, 1425, 2975, 5530],
    temperature_k=[NAN, 285.65, 277.15, 268.05, 251.75],
    dewpoint_k=[NAN, 281.15, NAN, 258.05, 240.75],
    wind_direction_deg=[NAN, 180, 220, 250, 270],
    wind_speed_m_s=[NAN, 3.6, 10.3, 18.0, 25.7],
)
IGRA = """\
#NOM00001234 2020 03 01 00 2315    5 ncdc-gts           605000   -75000
10 -9999 100000    85 -9999 -9999 -9999 -9999 -9999
21     0  98500B  210B  125B-9999    45   180    36
10   400  85000  1425A   40B-9999 -8888   220   103
10   900  70000  2975B  -51B-9999   100   250   180
10  1800  50000  5530B -214B-9999   110   270   257
"""
WYOMING = """\
01234 ENXX Nowhere Island Observations at 00Z 01 Mar 2020

--------------------------------------------------------
   PRES   HGHT   TEMP   DWPT   RELH   MIXR   DRCT   SKNT
    hPa     m      C      C      %    g/kg    deg   knot
--------------------------------------------------------
 1000.0     85
  985.0    210   12.5    8.0                  180      7
  850.0   1425    4.0                         220     20
  700.0   2975   -5.1  -15.1                  250     35
  500.0   5530  -21.4  -32.4                  270     50

Station information and sounding indices
          Station latitude: 60.50
         Station longitude: -7.50
         Station elevation: 210.0
    Bulk Richardson Number: 12.34
"""
WYOMING_CSV = """\
time,longitude,latitude,pressure_hPa,geopotential height_m,temperature_C,dew point temperature_C,\
ice point temperature_C,wind direction_degree,wind speed_m/s
2020-02-29 23:15:00,-7.5000,60.5000,1000.0,   85,     ,     ,     ,   ,
2020-02-29 23:15:00,-7.5000,60.5000, 985.0,  210, 12.5,  8.0,  8.0,180, 3.6
2020-02-29 23:19:00,-7.4900,60.5100, 850.0, 1425,  4.0,     ,     ,220,10.3
2020-02-29 23:24:00,-7.4500,60.5300, 700.0, 2975, -5.1,-15.1,-13.5,250,18.0
2020-02-29 23:33:00,-7.3000,60.5400, 500.0, 5530,-21.4,-32.4,-29.4,270,25.7
"""
SPC = """\
%TITLE%
 01234   200301/0000 60.5,-7.5

   LEVEL       HGHT       TEMP       DWPT       WDIR       WSPD
%RAW%
 1000.00,    85.00, -9999.00, -9999.00, -9999.00, -9999.00
  985.00,   210.00,    12.50,     8.00,   180.00,     7.00
  850.00,  1425.00,     4.00, -9999.00,   220.00,    20.00
  700.00,  2975.00,    -5.10,   -15.10,   250.00,    35.00
  500.00,  5530.00,   -21.40,   -32.40,   270.00,    50.00
%END%
CAPE: 0 J/kg
"""
IOWA_LEVELS = [
    dict(zip(("pres", "hght", "tmpc", "dwpc", "drct", "sknt"), level, strict=True))
    for level in [
        (1000, 85, None, None, None, None),
        (985, 210, 12.5, 8, 180, 7),
        (850, 1425, 4, None, 220, 20),
        (700, 2975, -5.1, -15.1, 250, 35),
        (500, 5530, -21.4, -32.4, 270, 50),
    ]
]
IOWA = json.dumps({"profiles": [{"profile": IOWA_LEVELS, "station": "ENXX", "valid": "2020-03-01T00:00:00Z"}]})
PLACE = {"station_id": "01234", "time": "2020-03-01T00:00:00Z", "latitude": 60.5, "longitude": 352.5}
LISTS = {name: values.tolist() for name, values in FLIGHT.columns().items()}
FSL = """\
    254      0      1      MAR    2020
      1  99999   1234  60.50N  7.50W   210   2315
      2  99999  99999  99999      9  99999      3
      3          ENXX                99999     ms
      4  10000     85  99999  99999  99999  99999
      9   9850    210    125     80    180     36
      4   8500   1425     40  99999    220    103
      4   7000   2975    -51   -151    250    180
      4   5000   5530   -214   -324    270    257
"""
BUFKIT = """\
SNPARM = PRES;TMPC;DWPC;DRCT;SKNT;OMEG;HGHT
STNPRM = SHOW

STID = STNM = 01234 TIME = 200301/0000
SLAT = 60.50 SLON = -7.50 SELV = 210.0
STIM = 0

SHOW = 4.2

PRES TMPC DWPC DRCT SKNT OMEG
HGHT
1000.00 -9999.00 -9999.00 -9999.00 -9999.00 0.00
85.00
985.00 12.50 8.00 180.00 7.00 0.00
210.00
850.00 4.00 -9999.00 220.00 20.00 0.10
1425.00
700.00 -5.10 -15.10 250.00 35.00 0.10
2975.00
500.00 -21.40 -32.40 270.00 50.00 0.00
5530.00
"""
VAISALA = """\
Station name                       \tNowhere Island
WMO number                         \t01234
Sonde type                         \tRS41-SGP
Balloon release date and time      \t2020-02-29T23:15:00
Release point latitude             \t60.500000°N
Release point longitude            \t7.500000°W
Release point height from sea level\t210.0 m
Elapsed time HeightMSL      P  Temp  Dewp Speed   Dir
           s         m    hPa    °C    °C   m/s     °
           0      85.0 1000.0 ///// ///// ///// /////
          25     210.0  985.0  12.5   8.0   3.6 180.0
         270    1425.0  850.0   4.0 /////  10.3 220.0
         580    2975.0  700.0  -5.1 -15.1  18.0 250.0
        1090    5530.0  500.0 -21.4 -32.4  25.7 270.0
"""
EOL = """\
Data Type:                         GAUS/Ascending
Release Site Type/Site ID:         ENXX Nowhere Island / 01234
Release Location (lon,lat,alt):    007 30.00'W, 60 30.00'N, -7.500, 60.500, 210.0
UTC Release Time (y,m,d,h,m,s):    2020, 02, 29, 23:15:00
/
  Time  Press   Temp  Dewpt   Wspd    Dir GeoPoAlt
   sec     mb      C      C    m/s    deg        m
------ ------ ------ ------ ------ ------ --------
   0.0 1000.0 -999.0 -999.0 -999.0 -999.0     85.0
  25.0  985.0   12.5    8.0    3.6  180.0    210.0
 270.0  850.0    4.0 -999.0   10.3  220.0   1425.0
 580.0  700.0   -5.1  -15.1   18.0  250.0   2975.0
1090.0  500.0  -21.4  -32.4   25.7  270.0   5530.0
"""
METEOMODEM = """\
Time\tAltitude\tLatitude\tLongitude\tWindF\tWindD\tDP\tT\tPress\tFlag
083700\t+00210.00\t+01.055924\t-00.130900\t+03.60\t180.0\t+08.00\t+12.50\t+0985.0\t0
083945\t+01425.00\t+01.055930\t-00.130890\t+10.30\t220.0\t-01.00\t+04.00\t+0850.0\t0
084255\t+02975.00\t+01.055940\t-00.130870\t+18.00\t250.0\t-15.10\t-05.10\t+0700.0\t0
"""
# The code has no room for the flight's every tenth, nor for the height of the surface.
TEMP = """\
USNO01 ENMI 010000
TTAA 51005 01234 99985 12444 18007 00085 ///// ///// 85425 040// 22020 70975 05160 25035
50553 21561 27550 88999 77999 31313 58708 82315=
"""


def bufr_message(stations=(234,), call_sign=None, appended=None):
    """Template 3 09 052, with a wind-shear level after the others. `appended` is one more (descriptor, key, value)."""
    import eccodes

    def each(values):
        return np.tile(np.nan_to_num(np.array(values, float), nan=eccodes.CODES_MISSING_DOUBLE), len(stations))

    handle = eccodes.codes_bufr_new_from_samples("BUFR4")
    eccodes.codes_set(handle, "numberOfSubsets", len(stations))
    eccodes.codes_set(handle, "compressedData", 0)
    eccodes.codes_set_array(handle, "inputExtendedDelayedDescriptorReplicationFactor", [5] * len(stations))
    eccodes.codes_set_array(handle, "inputDelayedDescriptorReplicationFactor", [1] * len(stations))
    eccodes.codes_set_array(handle, "unexpandedDescriptors", [309052, *(appended or ())[:1]])
    if call_sign:
        eccodes.codes_set(handle, "shipOrMobileLandStationIdentifier", call_sign)
    else:
        eccodes.codes_set_array(handle, "stationNumber", list(stations))
    values = {
        "blockNumber": [1],
        "timeSignificance": [18],
        "latitude": [60.5],
        "longitude": [-7.5],
        "year": [2020],
        "month": [2],
        "day": [29],
        "hour": [23],
        "minute": [15],
        "pressure": [*FLIGHT.pressure_hpa * 100, 25000],
        "nonCoordinateGeopotentialHeight": FLIGHT.height_m,
        "airTemperature": FLIGHT.temperature_k,
        "dewpointTemperature": FLIGHT.dewpoint_k,
        "windDirection": FLIGHT.wind_direction_deg,
        "windSpeed": FLIGHT.wind_speed_m_s,
    }
    if appended:
        values[appended[1]] = [*values[appended[1]], appended[2]]
    for key, written in values.items():
        eccodes.codes_set_double_array(handle, key, each(written))
    eccodes.codes_set(handle, "pack", 1)
    message = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return message


def arm_file(pressure_name="pres"):
    import netCDF4

    dataset = netCDF4.Dataset("flight", "w", format="NETCDF3_CLASSIC", memory=1)
    dataset.setncatts({"site_id": "xyz", "facility_id": "C1: Nowhere Island"})
    dataset.createDimension("time", None)
    dataset.createVariable("base_time", "i4")[...] = LAUNCH.timestamp() - 600
    variables = {
        "time_offset": ("s", 600 + np.arange(5)),
        pressure_name: ("hPa", FLIGHT.pressure_hpa),
        "alt": ("meters above Mean Sea Level", FLIGHT.height_m),
        "tdry": ("C", FLIGHT.temperature_k - 273.15),
        "dp": ("degC", FLIGHT.dewpoint_k - 273.15),
        "deg": ("deg", FLIGHT.wind_direction_deg),
        "wspd": ("m/s", FLIGHT.wind_speed_m_s),
        "lat": ("degree_N", 60.5 + np.arange(5) / 10),
        "lon": ("degree_E", np.full(5, -7.5)),
    }
    for name, (unit, values) in variables.items():
        variable = dataset.createVariable(name, "f4", ("time",))
        variable.setncatts({"units": unit, "missing_value": np.float32(-9999)})
        variable[:] = np.nan_to_num(values, nan=-9999)
    return bytes(dataset.close())


def cf_file(layout="trajectory", **attributes):
    """The flight under names of its own: along its times, as a drop, or twice, as `profiles` or `ragged`."""
    import netCDF4

    dataset = netCDF4.Dataset("flight", "w", format="NETCDF3_CLASSIC", memory=1)
    dataset.setncatts({"wmo_id": "01234", **attributes})
    copies = 2 if layout in ("profiles", "ragged") else 1
    dataset.createDimension("profile", copies)
    dataset.createDimension("level", 10 if layout == "ragged" else 5)

    def add(standard_name, unit, values, dimensions=("profile", "level") if layout == "profiles" else ("level",)):
        variable = dataset.createVariable(f"v{len(dataset.variables)}", "f8", dimensions, fill_value=-1e20)
        variable.setncatts({"standard_name": standard_name, "units": unit})
        variable[:] = np.ma.masked_invalid(np.resize(values, variable.shape))

    add("air_pressure", "Pa", FLIGHT.pressure_hpa * 100)
    add("geopotential_height", "km", FLIGHT.height_m / 1000)
    add("air_temperature", "K", FLIGHT.temperature_k)
    add("dew_point_temperature", "degree_Celsius", FLIGHT.dewpoint_k - 273.15)
    add("wind_from_direction", "degree", FLIGHT.wind_direction_deg)
    add("wind_speed", "m s-1", FLIGHT.wind_speed_m_s)
    add("latitude", "degrees_north", [60.5], ("profile",))
    add("longitude", "degrees_east", [352.5], ("profile",))
    if copies == 1:
        add("time", "minutes since 2020-02-29 23:15", np.arange(5)[:: -1 if layout == "drop" else 1] * 4)
    else:
        add("time", "hours since 2020-03-01", [0, 12], ("profile",))
    if layout == "ragged":
        sizes = dataset.createVariable("row_size", "i4", ("profile",))
        sizes.sample_dimension, sizes[:] = "level", [5, 5]
    return bytes(dataset.close())


def workbook(formats=None, **sheets):
    import openpyxl

    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for cell, number_format in (formats or {}).items():
            sheet[cell].number_format = number_format
    book.save(buffer)
    return buffer.getvalue()
