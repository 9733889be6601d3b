"""Small made-up soundings, and the measurements that the forward model gives for them."""

from datetime import datetime

import numpy as np

from retrieval_core.atmosphere.climatology import complete_profile
from retrieval_core.atmosphere.heights import heights_m
from retrieval_core.atmosphere.thermodynamics import mixing_ratio_from_dewpoint_gkg
from retrieval_core.radiation.forward import View, simulate
from retrieval_core.radiation.instruments import catalogue

NOON = "2020-06-01T12:00:00Z"
HEADER = "station_id,time,latitude,longitude,pressure_hpa,height_m,temperature_k,dewpoint_k\n"
PRESSURE_HPA = np.array([1000, 925, 850, 700, 500, 400, 300, 200, 150, 100, 50, 20.0])
TEMPERATURE_K = np.array([290, 286, 282, 273, 256, 245, 231, 217, 216, 216, 218, 224.0])


def levels(warming_k=0.0):
    temperature_k = TEMPERATURE_K + warming_k
    dewpoint_k = temperature_k - np.where(PRESSURE_HPA >= 300, 8, 30)
    mixing_ratio_gkg = mixing_ratio_from_dewpoint_gkg(PRESSURE_HPA, dewpoint_k)
    height_m = heights_m(PRESSURE_HPA, temperature_k, mixing_ratio_gkg, np.array(100.0)).round()
    return {
        "pressure_hpa": PRESSURE_HPA,
        "height_m": height_m,
        "temperature_k": temperature_k,
        "dewpoint_k": dewpoint_k,
    }


def sounding_rows(station_id="01001", time=NOON, latitude=50.0, longitude=10.0, warming_k=0.0):
    rows = zip(*levels(warming_k).values(), strict=True)
    return "".join(f"{station_id},{time},{latitude},{longitude},{','.join(map(str, row))}\n" for row in rows)


def sounding_table(**facts):
    """One sounding as a plain table. For several, join `HEADER` and their `sounding_rows`."""
    return HEADER + sounding_rows(**facts)


def sounding_document(warming_k=0.0, **changes):
    """The same sounding as JSON. A change to None leaves that field out."""
    profile = {name: values.tolist() for name, values in levels(warming_k).items()}
    document = {"station_id": "01001", "time": NOON, "latitude": 50.0, "longitude": 10.0, "profile": profile} | changes
    return {name: value for name, value in document.items() if value is not None}


def observation(instrument_id="msu", angle_deg=0.0, warming_k=0.0):
    """What an instrument sees of that sounding, over land."""
    instrument, air = catalogue().find(instrument_id), levels(warming_k)
    mixing_ratio_gkg = mixing_ratio_from_dewpoint_gkg(PRESSURE_HPA, air["dewpoint_k"])
    time_s = datetime.fromisoformat(NOON).timestamp()
    profile = complete_profile(PRESSURE_HPA, air["temperature_k"], mixing_ratio_gkg, time_s, 50.0)
    view = View(instrument, instrument.channel_numbers, np.array([float(angle_deg)]))
    values_k = simulate(profile, [view], 0.95).brightness_temperature_k[0].round(2).tolist()
    angle = "elevation_deg" if instrument.looks_up else "zenith_deg"
    return {"instrument": instrument_id, angle: angle_deg, "brightness_temperature_k": values_k}


def measurement(*observations, **changes):
    """A collocation at that sounding, as JSON. A change to None leaves that field out."""
    place = {"time": NOON, "latitude": 50.0, "longitude": 10.0, "surface": {"type": "land", "elevation_m": 100}}
    document = place | {"observations": list(observations or [observation()])} | changes
    return {name: value for name, value in document.items() if value is not None}


def counts(reply):
    """Created, updated, unchanged and rejected."""
    assert reply.status_code == 200, reply.text
    return tuple(reply.json()[status] for status in ("created", "updated", "unchanged", "rejected"))


def revision(client):
    return client.get("/ready").json()["library_revision"]


def listed(client, path, **parameters):
    return client.get(path, params=parameters).raise_for_status().json()["items"]
