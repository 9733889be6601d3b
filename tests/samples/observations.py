"""Small observation files of each kind, made to order."""

import struct
from datetime import UTC, datetime

import numpy as np

AMSUA_K = [209.55, 178.53, 241.72, 264.68, 256.02, 237.56, 223.27, 212.9, 202.5, 209.74, 220.87, 231.36, 240.54, 250.27]
AMSUA_K.append(256.47)
HATPRO_GHZ = [22.24, 23.04, 23.84, 25.44, 26.24, 27.84, 31.4, 51.26, 52.28, 53.86, 54.94, 56.66, 57.3, 58.0]
HATPRO_K = [35.0, 34.5, 30.5, 23.5, 21.0, 19.5, 18.5, 110.0, 150.0, 250.0, 277.0, 282.0, 282.5, 283.0]
NOON_S = int((datetime(2023, 5, 1, 12, tzinfo=UTC) - datetime(2001, 1, 1, tzinfo=UTC)).total_seconds())


def amsua_table(row_count, spoilt=None):
    """Rows labelled from `row 1`. `spoilt` maps a row's number to the text that stands in for its latitude."""
    header = "label,time,latitude,longitude,zenith_deg," + ",".join(f"amsua_n19:{channel}" for channel in range(1, 16))
    values = ",".join(map(str, AMSUA_K))
    rows = (
        f"row {number},2021-12-12T00:45:46Z,{(spoilt or {}).get(number, -10.16)},{90 + number / 1000},32.61,{values}"
        for number in range(1, row_count + 1)
    )
    return "\n".join([header, *rows, ""]).encode()


def atovs_bufr(values_k, *, satellite=223, sensor=3, first_code=28, compressed=True, flags=None):
    """A message of template 3 10 008. `values_k` is (subset, slot), with NaN for missing; `flags` maps (key, slot)."""
    import eccodes

    values_k = np.array(values_k, float)
    count = len(values_k)
    handle = eccodes.codes_bufr_new_from_samples("BUFR4")
    eccodes.codes_set(handle, "numberOfSubsets", count)
    eccodes.codes_set(handle, "compressedData", int(compressed))
    eccodes.codes_set(handle, "dataCategory", 3)  # a satellite's soundings
    eccodes.codes_set_array(handle, "unexpandedDescriptors", [310008])

    def put(key, values, slot=1):
        values = np.nan_to_num(np.broadcast_to(values, count).astype(float), nan=eccodes.CODES_MISSING_DOUBLE)
        if compressed:
            eccodes.codes_set_double_array(handle, f"#{slot}#{key}", values)
        else:
            for subset, value in enumerate(values):
                rank = subset * (eccodes.codes_get_size(handle, key) // count) + slot
                eccodes.codes_set_double(handle, f"#{rank}#{key}", value)

    constants = {"satelliteIdentifier": satellite, "satelliteSensorIndicator": sensor, "orbitNumber": 7}
    constants |= {"year": 2021, "month": 12, "day": 12, "hour": 0, "minute": 45, "second": 46.5, "scanLineNumber": 2}
    constants |= {"latitude": -10.16, "longitude": 101 + np.arange(count), "satelliteZenithAngle": 32.61}
    for key, value in (constants | {"fieldOfViewNumber": 1 + np.arange(count)}).items():
        put(key, value)
    for slot, column_k in enumerate(values_k.T, start=1):
        put("tovsOrAtovsOrAvhrrInstrumentationChannelNumber", first_code + slot - 1 if column_k.any() else 0, slot)
        put("brightnessTemperature", column_k, slot)
    for (key, slot), value in (flags or {}).items():
        put(key, value, slot)
    eccodes.codes_set(handle, "pack", 1)
    message = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return message


def atms_bufr(**values):
    """One field of view of template 3 10 061. `values` are by key; a list gives one for each channel."""
    import eccodes

    handle = eccodes.codes_bufr_new_from_samples("BUFR4")
    eccodes.codes_set(handle, "masterTablesVersionNumber", 30)
    eccodes.codes_set_array(handle, "inputExtendedDelayedDescriptorReplicationFactor", [22])
    eccodes.codes_set_array(handle, "unexpandedDescriptors", [310061])
    usual = {"satelliteIdentifier": 224, "satelliteInstruments": 621, "channelNumber": list(range(1, 23))}
    usual |= {"year": 2021, "month": 12, "day": 12, "hour": 0, "minute": 45, "second": 46}
    usual |= {"latitude": -10, "longitude": 101, "satelliteZenithAngle": 32, "brightnessTemperature": [250] * 22}
    for key, value in (usual | values).items():
        if value is not None:
            eccodes.codes_set_double_array(handle, key, np.array(value, float, ndmin=1))
    eccodes.codes_set(handle, "pack", 1)
    message = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return message


def _floats(*values):
    return struct.pack(f"<{len(values)}f", *values)


def rpg_brt(records, *, frequencies_ghz=HATPRO_GHZ, utc=True):
    """`records` are (seconds after noon, flag, brightness temperatures, coded angle). A float angle is the old form."""
    old, count = isinstance(records[0][3], float), len(frequencies_ghz)
    header = struct.pack("<4i", 666666 if old else 666000, len(records), utc, count)
    body = b"".join(
        struct.pack(f"<iB{count}f{'f' if old else 'i'}", NOON_S + after_s, flag, *values_k, angle)
        for after_s, flag, values_k, angle in records
    )
    return header + _floats(*frequencies_ghz, *[0] * 2 * count) + body


def rpg_blb(elevations_deg, values_k, *, old=False, flag=4):
    """One scan at noon. `values_k` is (elevation, channel)."""
    count, limits = struct.pack("<i", 14), _floats(*[0] * 28) + struct.pack("<i", 1)
    header = struct.pack("<2i", 567845847 if old else 567845848, 1) + (limits + count if old else count + limits)
    header += _floats(*HATPRO_GHZ) + struct.pack("<i", len(elevations_deg)) + _floats(*elevations_deg)
    return header + struct.pack("<iB", NOON_S, flag) + b"".join(_floats(*row, 285.0) for row in np.transpose(values_k))


def rpg_met(records, *, old=False):
    """`records` are (seconds after noon, rain, hPa, K, %). The new form has wind speed and rain rate as well."""
    extra = [] if old else [0, 0]
    header = struct.pack("<2i", 599658943 if old else 599658944, len(records)) + (b"" if old else b"\x05")
    header += _floats(*[0] * 2 * (3 + len(extra))) + struct.pack("<i", 1)
    return header + b"".join(
        struct.pack("<iB", NOON_S + after_s, rain) + _floats(*readings, *extra) for after_s, rain, *readings in records
    )


RADIOMETRICS = """\
Record,Date/Time,40,Tamb(K),Rh(%),Pres(mb),Tir(K),Rain,DataQuality
Record,Date/Time,50,Az(deg),El(deg),TkBB(K), Ch  22.000, Ch  22.234, Ch  30.000, Ch  58.800,DataQuality
     1,02/01/21 00:04:00,41, 270.5000, 101.5000, 990.2500, 250.0000,0,1
     2,02/01/21 00:04:30,51,  0.00, 90.00,284.000,, 11.250, 12.500,268.750,0
     3,02/01/21 00:05:00,51,  0.00,150.00,284.000,, 20.250,,269.750,0
     4,02/01/21 00:09:00,41, 270.5000,  99.0000, 990.2500, 270.0000,1,1
     5,02/01/21 00:09:30,51,  0.00, 90.00,284.000,, 91.250, 99.500,268.750,0
"""
