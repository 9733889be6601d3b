"""What a global quarter-degree forecast of 40 levels costs to upload, and what it adds to a batch.

python -m benchmarks.forecast_speed [--keep FILE]
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter, map_coordinates

from benchmarks.accuracy import scorer
from retrieval_core.atmosphere.grid import interpolate
from tools.experiments.fed_scenes import World
from tools.experiments.forecast_files import Forecast, global_axes, write_grib
from tools.experiments.reference_data import DATA
from tools.experiments.server import LiveServer

LEVELS_HPA = [*range(1000, 249, -25), 200, 150, 100, 70, 50, 30, 20, 10, 5]
SCENES, ROUNDS = 2000, 5


def quarter_degree(world: World, path: Path) -> Path:
    """The sample GFS forecast on the finer grid, with small-scale noise as a real one has."""
    latitude, longitude = global_axes(0.25)
    where = np.meshgrid((latitude + 90) / 2.5, longitude / 2.5, indexing="ij")
    texture = gaussian_filter(world.random.normal(size=where[0].shape), 1.5)

    def fine(values: np.ndarray, noise: float) -> np.ndarray:
        coarse = map_coordinates(values.reshape(len(world.latitude), -1), where, order=1, mode="grid-wrap")
        return coarse + noise * np.roll(texture, world.random.integers(1000), axis=1) / texture.std()

    def level(values: np.ndarray, hpa: float, noise: float) -> np.ndarray:
        return fine(interpolate(np.array([hpa]), air.pressure_hpa, values, hold_ends=True), noise)

    air = world.air
    height_m = air.heights_m(np.log(1013 / air.surface_pressure_hpa) * 8000)
    levels = {
        "t": lambda north, east, hpa: level(air.temperature_k, hpa, 0.2),
        "q": lambda north, east, hpa: np.exp(level(air.log_humidity, hpa, 0.1)) / 1000,
        "gh": lambda north, east, hpa: np.minimum(level(height_m, hpa, 1), 8000 * np.log(1050 / hpa)),
        **dict.fromkeys("uv", lambda north, east, hpa: level(air.temperature_k - 250, hpa, 1)),
    }
    surface = {
        "sp": 100 * fine(air.surface_pressure_hpa, 0.1),
        "orog": fine(height_m[:, 0], 1),
        "t2m": fine(air.temperature_k[:, 0], 0.2),
    }
    return write_grib(path, Forecast(world.time, latitude, longitude, LEVELS_HPA, levels, surface))


def scattered(world: World) -> list[dict]:
    return world.draw(SCENES).requests(store=False)


def a_pass(world: World) -> list[dict]:
    """Twenty scenes in each of a hundred neighbouring cells, as in ten minutes of AMSU-A."""
    south, west = world.random.integers(25, 40), world.random.integers(0, 130)
    cells = (np.arange(south, south + 10)[:, None] * len(world.longitude) + np.arange(west, west + 10)).ravel()
    return world.at(np.repeat(cells, SCENES // len(cells)), scatter_deg=1.0).requests(store=False)


def peak_mb(server: LiveServer) -> float:
    status = Path(f"/proc/{server.process.pid}/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) / 1000


def batch_s(server: LiveServer, requests: list[dict], forecast: bool) -> float:
    items, before_s = [request | {"options": {"forecast": forecast}} for request in requests], server.processor_s()
    server.client.post("/v1/retrievals/batch", json={"items": items}).raise_for_status()
    return server.processor_s() - before_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--keep", type=Path, help="a name for the GRIB file, to save making it next time")
    world = World.from_file(DATA / "samples/forecasts/gfs.t12z.pgrbf120.2p5deg.grib2")
    with tempfile.TemporaryDirectory() as folder, LiveServer(f"sqlite:///{folder}/upwell.db", folder) as server:
        path = parser.parse_args().keep or Path(folder, "global.grib2")
        if not path.exists():
            quarter_degree(world, path)
        scorer().load_library(server.admin)
        started_s = time.perf_counter()
        with path.open("rb") as file:
            server.admin.post("/v1/forecasts", content=file).raise_for_status()
        taken_s, (stored,) = time.perf_counter() - started_s, server.admin.get("/v1/forecasts").json()["items"]
        sizes = f"{path.stat().st_size / 1e6:.0f} MB of GRIB, stored in {stored['size_bytes'] / 1e6:.0f} MB"
        print(f"Upload: {taken_s:.0f} s, {peak_mb(server):.0f} MB at the peak; {sizes}")
        for name, draw in (("One pass", a_pass), ("Scattered over the globe", scattered)):
            batches = [draw(world) for _ in range(ROUNDS + 1)]  # each at new places, so that tiles have to be loaded
            ratios = [batch_s(server, batch, True) / batch_s(server, batch, False) for batch in batches]
            print(f"{name}: the forecast adds {np.median(ratios[1:]) - 1:.0%} to the processor time")


if __name__ == "__main__":
    main()
