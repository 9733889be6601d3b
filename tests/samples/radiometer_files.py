"""The side files and the rarer formats of ground radiometers, made to order."""

import struct

import numpy as np

from tests.samples.observations import HATPRO_GHZ, HATPRO_K, NOON_S

NOON_SINCE_1970_S = 1_682_942_400
ALL_WORKING = 0x05C07F7F
SLANT_K = [min(2 * value, 284.0) for value in HATPRO_K]

ATTEX = """\
FileFormat:0002.1 file with brightness temperature
Roof
local\tGMT or Local
3\tGMT-Local=[hours]
30\tHeight[m]
58\t30\t0\tLongitude                [grd]               [min]               [sec]
34\t15\t36\tLatitude                [grd]               [min]               [sec]
S\tNS
W\tEW
56.70\tFreq[GHz]

data time\t0.0\t3.0\t90.0\tOutsideTemperature
07/11/2021 00:00:00\t282.61\t282.67\t281.38\t282.60
07/11/2021 00:05:00\t282.62\t282.62\t281.35\t282.58
"""


def rpg_bls(views):
    """One scan. `views` are (elevation, brightness temperatures), ten seconds apart from noon."""
    header = struct.pack("<3i28fi14fi", 567846000, 1, 14, *[0] * 28, 1, *HATPRO_GHZ, len(views))
    header += struct.pack(f"<{len(views)}f", *(elevation_deg for elevation_deg, _ in views))
    return header + b"".join(
        struct.pack("<iBf14fi", NOON_S + 10 * number, 0, 285, *values_k, round(elevation_deg * 100) * 100_000)
        for number, (elevation_deg, values_k) in enumerate(views)
    )


def rpg_irt(sky_c, *, version=3, elevation_deg=90):
    """One record at noon. Versions 2 and 3 have a second sensor, which is not fitted."""
    header = struct.pack("<2i2fi", (671112495, 671112496, 671112000)[version - 1], 1, 0, 0, 1)
    if version == 1:
        return header + struct.pack("<iBf", NOON_S, 0, sky_c)
    angle = struct.pack("<f", elevation_deg) if version == 2 else struct.pack("<i", elevation_deg * 10_000_000)
    return header + struct.pack("<i2fiB2f", 2, 11.1, 12, NOON_S, 0, -149.5, sky_c) + angle


def rpg_hkd(latitude, longitude, status=ALL_WORKING):
    """One record at noon, with position, stability and status."""
    return struct.pack("<4iiB4fI", 837854832, 1, 1, 0b100101, NOON_S, 0, longitude, latitude, 0, 0, status)


def netcdf(variables, **attributes):
    """`variables` maps a name to its dimensions, separated by spaces, its values, and perhaps its unit."""
    import netCDF4

    dataset = netCDF4.Dataset("made", "w", format="NETCDF3_CLASSIC", memory=0)
    dataset.setncatts(attributes)
    for name, (dimensions, values, *unit) in variables.items():
        for dimension, size in zip(dimensions.split(), np.shape(values), strict=True):
            if dimension not in dataset.dimensions:
                dataset.createDimension(dimension, size)
        variable = dataset.createVariable(name, "f8", dimensions.split(), fill_value=-999.0)
        variable.setncatts(dict(zip(["units"], unit, strict=False)))
        variable[...] = np.nan_to_num(values, nan=-999.0)
    return bytes(dataset.close())


def e_profile(elevations_deg, pointing, **changes):
    count = len(elevations_deg)
    variables = {
        "time": ("time", NOON_SINCE_1970_S + 10 * np.arange(count), "seconds since 1970-01-01 00:00:00"),
        "frequency": ("frequency", HATPRO_GHZ),
        "tb": ("time frequency", [HATPRO_K if each == 90 else SLANT_K for each in elevations_deg]),
        "ele": ("time", elevations_deg),
        "pointing_flag": ("time", pointing),
        "irt": ("time ir_wavelength", [[270.0]] * count),
    }
    steady = {"station_latitude": 46.81, "station_longitude": 6.94, "station_altitude": 491}
    steady |= {"air_pressure": 961.5, "air_temperature": 283.0, "relative_humidity": 79.0}
    return netcdf(variables | {name: ("time", [value] * count) for name, value in steady.items()} | changes)


def rpg_netcdf(variables, **attributes):
    """One record at noon."""
    return netcdf({"time": ("time", [NOON_S], "seconds since 1.1.2001, 00:00:00")} | variables, **attributes)
