"""Fit retrieval_core/data/biases.npz: what remains of AMSU-A's bias once its antenna pattern is corrected.

python -m tools.fit_biases

Measurements are compared with what NASA GMAO simulated from its forecast at the same footprints. There are only six
hours of them, so a channel gets four numbers at most: a parabola across the scan and, if it sees only air, a term in
the difference between its two neighbours. That is the lapse rate, by which a channel errs if it senses too high.
"""

import numpy as np

from retrieval_core.arrays import DATA_FOLDER, Array, BoolArray, take
from retrieval_core.calibration.built_in import lapse_matrix
from retrieval_core.scenes import RadianceKind, Scenes
from tools.experiments.reference_data import paired_scenes

INSTRUMENTS = ("amsua_n19", "amsua_metop-b")
ANGLES_DEG = np.linspace(-48, 48, 9)  # the files end there
ICE_FREE_DEG = 55.0
CLOUD_CHANNEL, CLEAR_WITHIN_K = 1, 2.0  # 31.4 GHz
AIR_CHANNELS, LOW_GROUND_M = range(5, 14), 800.0  # over such ground, these see neither it nor thin cloud


def clear_sea(scenes: Scenes, departure_k: Array) -> BoolArray:
    """Cloud only ever warms the sea, so the clear footprints are those about the peak of the departures."""
    at_sea = (scenes.land_fraction == 0) & (np.abs(scenes.latitude) < ICE_FREE_DEG)
    window_k = departure_k[:, CLOUD_CHANNEL]
    trials_k = np.arange(-5, 10, 0.1)
    peak_k = trials_k[np.exp(-0.5 * (window_k[at_sea, None] - trials_k) ** 2).sum(axis=0).argmax()]
    return np.asarray(at_sea & (np.abs(window_k - peak_k) < CLEAR_WITHIN_K))


def fit_bias(measured: Scenes, simulated: Scenes, usual_k: Array) -> dict[str, Array]:
    """The bias at ANGLES_DEG, its change for each kelvin of lapse, and the scatter that is left. NaN if dead."""
    departure_k = measured.as_brightness().measured_k - simulated.measured_k
    count, angle_deg = departure_k.shape[1], measured.observations[0].angle_deg
    lapse_k = np.nan_to_num(simulated.measured_k - usual_k) @ lapse_matrix(count).T
    bias_k, per_lapse, scatter_k = np.full((len(ANGLES_DEG), count), np.nan), np.zeros(count), np.zeros(count)
    clear, low = clear_sea(measured, departure_k), measured.elevation_m < LOW_GROUND_M
    for channel, values_k in enumerate(departure_k.T):
        in_air = channel in AIR_CHANNELS
        terms = np.column_stack([np.vander(angle_deg, 3), in_air * lapse_k[:, channel]])
        if (rows := (low if in_air else clear) & np.isfinite(values_k)).any():
            found = np.linalg.lstsq(terms[rows], values_k[rows])[0]
            bias_k[:, channel], per_lapse[channel] = np.polyval(found[:3], ANGLES_DEG), found[3]
            # Elsewhere the scatter is the forecast's error in surface and cloud, and says nothing of the instrument.
            scatter_k[channel] = in_air * np.std(values_k[rows] - terms[rows] @ found)
    return {"bias_k": bias_k, "per_lapse": per_lapse, "scatter_k": scatter_k}


def main() -> None:
    """Fit and save. score.py judges every fourth footprint, so those are left out."""
    pairs = {}
    for name in INSTRUMENTS:
        both = paired_scenes(name, RadianceKind.ANTENNA), paired_scenes(name, RadianceKind.SIMULATED)
        pairs[name] = take(
            both, np.isfinite(both[1].measured_k[:, :-1]).all(axis=1) & (np.arange(len(both[0])) % 4 > 0)
        )
    usual_k = pairs[INSTRUMENTS[0]][1].measured_k
    usual_k = usual_k[np.isfinite(usual_k).all(axis=1)]
    fits = {name: fit_bias(*both, usual_k.mean(axis=0)) for name, both in pairs.items()}
    # What the satellites share, with little say for a channel that is noisy on one of them.
    weights = np.array(
        [np.isfinite(fit["bias_k"][0]) / np.maximum(fit["scatter_k"], 0.3) ** 2 for fit in fits.values()]
    )
    lasting = {
        part: np.nansum([weight * fit[part] for weight, fit in zip(weights, fits.values(), strict=True)], axis=0)
        / weights.sum(axis=0)
        for part in ("bias_k", "per_lapse")
    }
    tables = {}
    for name, fit in fits.items():
        own = fit | {"bias_k": np.where(np.isnan(fit["bias_k"]), lasting["bias_k"], fit["bias_k"])}
        own |= {f"lasting_{part}": values for part, values in lasting.items()}
        own |= {"angle_deg": ANGLES_DEG, "mean_k": usual_k.mean(axis=0), "covariance": np.cov(usual_k.T)}
        own["time_s"] = np.median(pairs[name][0].time_s)
        tables |= {f"{name}.{part}": values for part, values in own.items()}
        print(name, *(f"{part}: {np.round(values, 3)}" for part, values in fit.items()), sep="\n")
    np.savez_compressed(DATA_FOLDER / "biases.npz", allow_pickle=False, **tables)


if __name__ == "__main__":
    main()
