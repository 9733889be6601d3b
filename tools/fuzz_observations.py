"""Fuzzes the readers of measurement files that Upwell wrote itself: python -m tools.fuzz_observations --help."""

import json
from collections.abc import Iterator
from functools import partial

from app.formats.observations import read_observations
from app.services.jobs.chunks import chunks_of
from retrieval_core.radiation.instruments import catalogue
from tests.samples.observations import AMSUA_K, HATPRO_K, RADIOMETRICS, amsua_table, rpg_blb, rpg_brt, rpg_met
from tests.samples.radiometer_files import ATTEX, e_profile, rpg_bls, rpg_hkd, rpg_irt
from tests.samples.satellite_files import atms_positions, atms_radiances, granule, ioda_variables, level_1b, netcdf4
from tools.experiments.fuzzing import run_from_command_line

_SITE = {"latitude": 50.9, "longitude": 6.4, "surface": {"elevation_m": 108}}
_REQUEST = {
    "label": "first",
    "time": "2021-12-12T00:45:46Z",
    "surface": {"type": "sea"},
    "observations": [{"instrument": "amsua_n19", "zenith_deg": 32.6, "brightness_temperature_k": AMSUA_K}],
}
_SPLIT_TIMES = (
    "Station;Date;Hour;Surface pressure (Pa);hatpro:14@19,2;hatpro:13 (°C);#note\n"
    "01001;25.03.2024;12;100250;281,3;8,5;clear\n01001;04.03.2024;6;100.250,5;281,4;;\n"
)


def messages(content: bytes, beside: tuple[bytes, ...] = ()) -> Iterator[str]:
    items = list(read_observations([(None, one) for one in (content, *beside)], catalogue(), _SITE))
    list(chunks_of(items))  # a job must be able to keep whatever was read
    for item in items:
        yield from (item.error.detail,) if item.error else item.notes


def main() -> None:
    brt = rpg_brt([(second, 0, HATPRO_K, 900_000_000) for second in range(3)])
    weather = rpg_met([(second, 0, 1000, 280, 50) for second in range(3)])
    run_from_command_line(
        {
            "brt": (messages, brt),
            "old-brt": (messages, rpg_brt([(0, 0, HATPRO_K, 267_438.5)] * 2)),
            "blb": (messages, rpg_blb([90, 5.4], [HATPRO_K] * 2)),
            "old-blb": (messages, rpg_blb([90, 5.4], [HATPRO_K] * 2, old=True)),
            "met": (partial(messages, beside=(brt,)), weather),
            "bls": (messages, rpg_bls([(90, HATPRO_K), (5.4, HATPRO_K)])),
            "irt": (partial(messages, beside=(brt,)), rpg_irt(-3)),
            "hkd": (partial(messages, beside=(brt,)), rpg_hkd(50.91, 6.41)),
            "attex": (messages, ATTEX.encode()),
            "e-profile": (messages, e_profile([90, 90, 30], [0, 1, 1])),
            "radiometrics": (messages, RADIOMETRICS.encode()),
            "level-1b": (messages, level_1b(2)),
            "granule": (messages, granule(atms_radiances([1]) | atms_positions([1]))),
            "ioda": (messages, netcdf4(ioda_variables())),
            "table": (messages, amsua_table(3)),
            "spreadsheet": (messages, _SPLIT_TIMES.encode()),
            "json": (messages, json.dumps({"items": [_REQUEST] * 2}).encode()),
            "json-lines": (messages, json.dumps(_REQUEST).encode()),
        }
    )


if __name__ == "__main__":
    main()
