"""Fit infrared instruments to tables of transmittance. docs/reference/instruments.md describes the files.

python -m tools.fit_infrared ../shared/data/transmittance/{airs*,hirs*,vtpr}.npz
python -m tools.fit_infrared my_sounder.npz --profiles my_profiles.npz --noise 0.5,0.25,0.25 --output instruments
"""

import argparse
import json
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from retrieval_core.arrays import Array, BoolArray, IntArray
from retrieval_core.errors import InputError
from retrieval_core.estimation.selection import MOST_CHANNELS
from retrieval_core.radiation.instruments import BUILT_IN_FOLDER, Instrument
from tools.infrared_nodes import KNOTS_HPA, Atmospheres, fit_channel
from tools.infrared_tables import Table, left_out, read_table, table_misfit_k
from tools.rank_channels import ranks

# Specified noise in mW m-2 sr-1 per cm-1. HIRS/2's stands for the later models too.
HIRS_NOISE = (3, 0.67, 0.5, 0.31, 0.21, 0.24, 0.2, 0.1, 0.15, 0.2, 0.2, 0.19, 6e-3, 3e-3, 4e-3, 2e-3, 2e-3, 2e-3, 1e-3)
HIRS_SOURCE = "Fitted to CRTM transmittances (JCSDA). Noise as specified for HIRS/2."
VTPR_SOURCE = "Fitted to line-by-line transmittances (HITRAN, no line mixing) with assumed filter widths."
AIRS_SOURCE = "Fitted to CRTM's ODAS transmittances (JCSDA). Noise as measured in flight in 2003 (NASA JPL)."


@dataclass(frozen=True)
class Description:
    """What an instrument file says besides the table's own figures."""

    name: str
    noise_radiance: tuple[float, ...] | None  # None: the table's
    altitude_km: float
    source: str


BUILT_IN = {
    "vtpr": Description("VTPR", (0.5, *[0.25] * 7), 1460, VTPR_SOURCE),
    "hirs2_tirosn": Description("HIRS/2 on TIROS-N", HIRS_NOISE, 850, HIRS_SOURCE),
    "hirs2_n07": Description("HIRS/2 on NOAA-7", HIRS_NOISE, 850, HIRS_SOURCE),
    "hirs2_n14": Description("HIRS/2 on NOAA-14", HIRS_NOISE, 850, HIRS_SOURCE),
    "hirs3_n17": Description("HIRS/3 on NOAA-17", HIRS_NOISE, 810, HIRS_SOURCE),
    "hirs4_n19": Description("HIRS/4 on NOAA-19", HIRS_NOISE, 860, HIRS_SOURCE),
    "hirs4_metop-a": Description("HIRS/4 on Metop-A", HIRS_NOISE, 830, HIRS_SOURCE),
    "hirs4_metop-b": Description("HIRS/4 on Metop-B", HIRS_NOISE, 830, HIRS_SOURCE),
    "airs_aqua": Description("AIRS on Aqua", None, 705, AIRS_SOURCE),
}


def fit_instrument(table: Table, description: Description, path: Path) -> None:
    """Write the definition at `path` and the coefficients beside it."""
    if len(noise := _noise_radiance(table, description)) != len(table.wavenumber):
        raise InputError(f"--noise has {len(noise)} values for {len(table.wavenumber)} channels.")
    if np.isnan(noise).any():
        raise InputError(
            f"{path.stem} is not a built-in instrument, so it needs --noise, or noise_radiance in its table."
        )
    used = ~left_out(table)
    air = _atmospheres(table, used)
    fits = [
        fit_channel(air, wavenumber, table.transmittance[used, :, channel])
        for channel, wavenumber in enumerate(table.wavenumber)
    ]
    node_channel = np.repeat(np.arange(len(fits)), [len(weights) for weights, _ in fits])
    weight = np.concatenate([weights for weights, _ in fits]).astype(float)
    path.parent.mkdir(parents=True, exist_ok=True)
    np.savez_compressed(
        path.with_suffix(".npz"),
        knots_hpa=KNOTS_HPA,
        log_absorption=np.concatenate([log_k for _, log_k in fits], axis=-1).astype(np.float32),
        node_channel=node_channel,
        node_weight=weight / np.bincount(node_channel, weight)[node_channel],
        co2_share=table.co2_share[node_channel],
        co2_ppmv=table.co2_ppmv,
    )
    _write(table, description, path, np.zeros(len(fits)))
    misfit_k = table_misfit_k(Instrument(path), table)
    write_definition(table, description, path, np.hypot(misfit_k, table.error_k))
    print(f"{path}\n  nodes", *np.bincount(node_channel))
    print("  RMS on the profiles left out, K", *(f"{value:.2f}" for value in misfit_k), flush=True)


def write_definition(table: Table, description: Description, path: Path, model_error_k: Array) -> None:
    """The TOML file that `Instrument` reads. If it has more channels than a retrieval takes, they are ranked."""
    count = len(table.channel)
    if count > MOST_CHANNELS:
        _write(table, description, path, model_error_k, np.ones(count, np.int64))  # which marks it as hyperspectral
    _write(table, description, path, model_error_k, ranks(Instrument(path)) if count > MOST_CHANNELS else None)


def _write(
    table: Table, description: Description, path: Path, model_error_k: Array, rank: IntArray | None = None
) -> None:
    ranked = [""] * len(table.channel) if rank is None else [f", rank = {place}" for place in rank]
    has_gaps = table.channel[-1] > len(table.channel)
    numbers, noise_radiance = (
        [f"channel = {n}, " * int(has_gaps) for n in table.channel],
        _noise_radiance(table, description),
    )
    columns = (numbers, table.wavenumber, table.band_offset_k, table.band_slope, noise_radiance, model_error_k, ranked)
    lines = [
        f"name = {json.dumps(description.name, ensure_ascii=False)}",
        'looks = "down"',
        f"altitude_km = {description.altitude_km:g}",
        f"source = {json.dumps(description.source, ensure_ascii=False)}",
        f'coefficients = "{path.stem}.npz"',
        "channels = [",
        *(
            f"  {{ {number}wavenumber = {wavenumber:.4f}, band_offset_k = {offset:.5f}, band_slope = {slope:.7f}, "
            f"noise_radiance = {noise:g}, model_error_k = {error:.2f}{place} }},"
            for number, wavenumber, offset, slope, noise, error, place in zip(*columns, strict=True)
        ),
        "]\n",
    ]
    path.write_text("\n".join(lines), encoding="utf-8")


def _noise_radiance(table: Table, description: Description) -> Array:
    return table.noise_radiance if description.noise_radiance is None else np.array(description.noise_radiance)


def _atmospheres(table: Table, rows: BoolArray) -> Atmospheres:
    gases = (table.temperature_k[rows], table.mixing_ratio_gkg[rows], table.ozone_ppmv[rows])
    return Atmospheres(table.pressure_hpa, *gases, table.secant)


def main() -> None:
    """Fit each table that the command line names."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("tables", nargs="+", type=Path, help="npz files; the name of each is its instrument's id")
    parser.add_argument("--profiles", type=Path, help="default: profiles.npz beside the table")
    parser.add_argument(
        "--noise",
        type=_noise,
        help="for each channel, in mW m-2 sr-1 per cm-1, with commas between; default: the table's",
    )
    parser.add_argument("--name", help="default: the id")
    parser.add_argument("--altitude-km", type=float, default=830)
    parser.add_argument("--output", type=Path, default=BUILT_IN_FOLDER, help="default: among the built-in instruments")
    arguments = parser.parse_args()
    try:
        for path in arguments.tables:
            if arguments.output.resolve() == path.parent.resolve():
                raise InputError(f"The coefficients would overwrite {path}. Choose another folder for --output.")
            if path.stem in BUILT_IN and not arguments.noise:
                description = BUILT_IN[path.stem]
            else:
                source = f"Fitted to {path.name}."
                description = Description(arguments.name or path.stem, arguments.noise, arguments.altitude_km, source)
            table = read_table(path, arguments.profiles or path.parent / "profiles.npz")
            fit_instrument(table, description, arguments.output / f"{path.stem}.toml")
    except InputError as error:
        sys.exit(str(error))


def _noise(text: str) -> tuple[float, ...]:
    values = tuple(float(part) for part in text.split(","))
    if not all(0 < value < np.inf for value in values):
        raise argparse.ArgumentTypeError(f"every noise must be above 0, not {text}")
    return values


if __name__ == "__main__":
    main()
