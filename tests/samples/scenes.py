"""Ways to spoil drawn scenes, and to read what was retrieved from them."""

from dataclasses import replace

import numpy as np

from retrieval_core.library import Soundings

PACIFIC = (20.0, -150.0)


def with_values(scenes, change):
    """The scenes after `change` has edited their brightness temperatures in place."""
    measured_k = scenes.measured_k
    change(measured_k)
    return scenes.with_measured(measured_k)


def soundings_of(scenes, air, *, hours_earlier=0.0, north_deg=0.0, top_hpa=10.0, name="sonde"):
    count = len(scenes)
    return Soundings.uploaded(
        id=[f"{name}-{row}" for row in range(count)],
        station_id=[None] * count,
        time_s=scenes.time_s - 3600 * hours_earlier,
        latitude=scenes.latitude + north_deg,
        longitude=scenes.longitude,
        elevation_m=scenes.elevation_m,
        is_radiosonde=np.ones(count, bool),
        measured_top_hpa=np.full(count, top_hpa),
        humidity_top_hpa=np.full(count, max(top_hpa, 200.0)),
        profiles=replace(air, ozone_ppmv=None),
    )


def error_k(result, air):
    """Retrieved minus true temperature up to about 100 hPa."""
    return (result.profiles.temperature_k - air.temperature_k)[:, :44]


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def codes(result, row=0):
    return {reason.code: reason.severity.name.lower() for reason in result.reasons[row]}
