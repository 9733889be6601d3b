"""A gridded truth, forecasts of it, and simulated ATMS scenes from it to feed to a service."""

from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from app.formats.decompression import members
from app.formats.forecasts.reader import read_forecasts
from retrieval_core.arrays import take
from retrieval_core.atmosphere.climatology import complete_profiles, mean_profiles
from retrieval_core.atmosphere.grid import interpolate
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.atmosphere.state import profiles_from_state, smooth_covariance, state_from_profiles
from retrieval_core.estimation.simulation import simulate_scenes
from retrieval_core.forecasts.fields import Field, Quantity
from retrieval_core.gaussian import square_root
from retrieval_core.radiation.instruments import catalogue
from retrieval_core.radiation.surface import SurfaceType
from retrieval_core.scenes import Observations, Scenes, make_scenes
from tools.experiments.forecast_files import Forecast, write_netcdf
from tools.experiments.reference_data import layer_means, rms_1km_k
from tools.experiments.server import wait_until

ATMS = "atms_npp"
LEVELS_HPA = np.array([1000, 975, 950, 925, *range(900, 99, -50), 70, 50, 30, 20, 10.0])


def no_bias_k(zenith_deg):
    return np.zeros((len(zenith_deg), 22))


def scan_bias_k(zenith_deg):
    """About 1 K: each channel has a level, a tilt and a bend of its own."""
    level, tilt, bend = np.random.default_rng(1).normal(size=(3, 22)) * [[0.8], [0.6], [0.8]]
    along = zenith_deg[:, None] / 60
    return level + tilt * along + bend * (along**2 - 1 / 3)


def feed(admin, requests):
    """As a job that teaches; returns the finished job."""
    job = admin.post("/v1/jobs", params={"learn": True}, json={"items": requests}).raise_for_status().json()
    wait_until(lambda: admin.get(f"/v1/jobs/{job['id']}").json()["finished_at"], timeout_s=300)
    return admin.get(f"/v1/jobs/{job['id']}").json()


@dataclass
class Drawn:
    scenes: Scenes
    truth: Profiles
    measured_k: np.ndarray

    def requests(self, added_k=no_bias_k, **more):
        scenes, zenith_deg = self.scenes, self.scenes.observations[0].angle_deg
        return [
            {
                "time": datetime.fromtimestamp(scenes.time_s[row], UTC).isoformat(),
                "latitude": float(scenes.latitude[row]),
                "longitude": float(scenes.longitude[row]),
                "surface": {
                    "type": SurfaceType(scenes.surface_type[row]).name.lower(),
                    "pressure_hpa": float(scenes.surface_pressure_hpa[row]),
                },
                "observations": [
                    {"instrument": ATMS, "zenith_deg": float(zenith_deg[row]), "brightness_temperature_k": values}
                ],
                **more,
            }
            for row, values in enumerate((self.measured_k + added_k(zenith_deg)).round(2).tolist())
        ]

    def score(self, client, added_k=no_bias_k, kind="brightness"):
        """Without a forecast."""
        items = self.requests(added_k, radiance_kind=kind, options={"forecast": False}, store=False)
        answers = client.post("/v1/retrievals/batch", json={"items": items}).raise_for_status().json()["results"]
        pressure_hpa = self.truth.pressure_hpa
        found_k, claimed_k = (
            layer_means(pressure_hpa, np.array([answer["profile"][name] for answer in answers]))
            for name in ("temperature_k", "temperature_error_k")
        )
        error_k = found_k - layer_means(pressure_hpa, self.truth.temperature_k)
        return {
            "RMS of 1 km layers, K": rms_1km_k(error_k),
            "Actual over claimed error": float(np.sqrt(np.mean((error_k / claimed_k) ** 2))),
            "Good": float(np.mean([answer["quality"]["flag"] == "good" for answer in answers])),
        }


@dataclass
class World:
    time: datetime
    latitude: np.ndarray
    longitude: np.ndarray
    air: Profiles  # of each column, row by row
    is_land: np.ndarray
    random: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))

    @classmethod
    def from_file(cls, path: Path):
        with read_forecasts(next(members(path.read_bytes()))) as (step,):

            def values(quantity, hpa=None):
                return step.fields.get(Field(quantity, hpa), lambda: np.full(step.grid.shape, np.nan))().ravel()

            ground_hpa = values(Quantity.SURFACE_PRESSURE).astype(float)
            pressure_hpa = np.column_stack([ground_hpa, np.tile(LEVELS_HPA, (len(ground_hpa), 1))])
            air_k, water_gkg = (
                np.column_stack([np.full(len(ground_hpa), np.nan), *(values(each, hpa) for hpa in LEVELS_HPA.tolist())])
                + np.where(pressure_hpa < ground_hpa[:, None] - 1, 0, np.nan)
                for each in (Quantity.TEMPERATURE, Quantity.MIXING_RATIO)
            )
            air_k[:, 0], is_land = values(Quantity.AIR_TEMPERATURE), values(Quantity.LAND_FRACTION) > 0.5
            skin_k = values(Quantity.SKIN_TEMPERATURE).astype(float)
        time_s = np.full(len(ground_hpa), step.valid_time.timestamp())
        air = complete_profiles(pressure_hpa, air_k, water_gkg, time_s, step.grid.positions()[0].ravel())
        return cls(step.valid_time, step.grid.y, step.grid.x, replace(air, skin_temperature_k=skin_k), is_land)

    @classmethod
    def of_climate(cls, time=datetime(2024, 1, 15, 12, tzinfo=UTC)):
        """An ocean under the climatology, for tests that have no real file."""
        latitude, longitude = np.arange(-45, 46, 5.0), np.arange(0, 360, 15.0)
        each = np.repeat(latitude, len(longitude))
        air = mean_profiles(np.full(len(each), time.timestamp()), each, np.full(len(each), 1010.0))
        return cls(time, latitude, longitude, replace(air, ozone_ppmv=None), np.zeros(len(each), bool))

    def forecast_file(self, folder, error_k, bias_k=0.0):
        state = state_from_profiles(self.air)
        state += self.random.normal(size=state.shape) @ square_root(smooth_covariance(error_k, 0.2 * error_k, 0.2))
        air = profiles_from_state(state, self.air.surface_pressure_hpa)
        shape = len(self.latitude), len(self.longitude)

        def on_levels(values):
            return interpolate(LEVELS_HPA, air.pressure_hpa, values, hold_ends=True).T.reshape(-1, *shape)

        water = np.exp(on_levels(air.log_humidity)) / 1000
        levels = {"t": on_levels(air.temperature_k) + bias_k, "q": water / (1 + water)}
        surface = {
            "sp": 100 * air.surface_pressure_hpa,
            "t2m": air.temperature_k[:, 0] + bias_k,
            "skt": self.air.skin_temperature_k,
            "lsm": 1.0 * self.is_land,
        }
        surface = {name: values.reshape(shape) for name, values in surface.items()}
        return write_netcdf(
            folder / "forecast.nc", Forecast(self.time, self.latitude, self.longitude, LEVELS_HPA, levels, surface)
        )

    def draw(self, count):
        """Scenes at some of its columns, away from ice."""
        return self.at(self.random.choice(np.flatnonzero(self.air.skin_temperature_k > 274), count, replace=False))

    def at(self, rows, scatter_deg=0.0):
        count = len(rows)
        north, east = self.random.uniform(-scatter_deg, scatter_deg, (2, count))
        truth, instrument = take(self.air, rows), catalogue().find(ATMS)
        scenes = make_scenes(
            self.time.timestamp(),
            self.latitude[rows // len(self.longitude)] + north,
            self.longitude[rows % len(self.longitude)] + east,
            (Observations.unmeasured(instrument, self.random.uniform(-60, 60, count)),),
            surface_type=np.where(self.is_land[rows], SurfaceType.LAND, SurfaceType.SEA),
            surface_pressure_hpa=truth.surface_pressure_hpa,
        )
        measured_k = simulate_scenes(scenes, truth).brightness_temperature_k
        return Drawn(scenes, truth, measured_k + self.random.normal(size=measured_k.shape) * instrument.noise_k)
