"""How well biases are learned from a forecast, and whether a noisy channel is noticed. The radiances are simulated.

The truth is the sample GFS forecast, and the stored forecast is the same with errors of about 1 K.

python -m benchmarks.learning
"""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.tables import print_table
from tools.experiments.fed_scenes import World, feed, scan_bias_k
from tools.experiments.reference_data import DATA
from tools.experiments.server import LiveServer

FED, SCORED = 300, 600
NOISY_CHANNEL, NOISE_K = 7, 1.5


def main() -> None:
    world, rows = World.from_file(DATA / "samples/forecasts/gfs.t12z.pgrbf120.2p5deg.grib2"), {}
    with tempfile.TemporaryDirectory() as folder, LiveServer(f"sqlite:///{folder}/upwell.db", folder) as server:
        admin, scored = server.admin, world.draw(SCORED)
        admin.post(
            "/v1/forecasts", content=world.forecast_file(Path(folder), error_k=1.0).read_bytes()
        ).raise_for_status()
        rows["No bias, sent as simulated"] = scored.score(admin, kind="simulated")
        rows["No bias"] = scored.score(admin)
        rows["Biased"] = scored.score(admin, scan_bias_k)
        feed(admin, world.draw(FED).requests(scan_bias_k))
        rows[f"Biased, after {FED} were fed"] = scored.score(admin, scan_bias_k)

        def noisy_k(zenith_deg: np.ndarray) -> np.ndarray:
            noise_k = world.random.normal(0, NOISE_K, len(zenith_deg))
            return scan_bias_k(zenith_deg) + np.outer(noise_k, np.arange(1, 23) == NOISY_CHANNEL)

        rows[f"And {NOISE_K} K of noise in channel {NOISY_CHANNEL}"] = scored.score(admin, noisy_k)
        for name, added_k in (("The same, after that was fed", noisy_k), ("After it had recovered", scan_bias_k)):
            feed(admin, world.draw(FED).requests(added_k))
            rows[name] = scored.score(admin, added_k)
            channels = admin.get("/v1/monitoring").json()["items"][0]["channels"]
            print(name, {each["channel"]: each["status"] for each in channels if each["status"] != "sound"})
    print_table("ATMS, retrieved without a forecast", rows)


if __name__ == "__main__":
    main()
