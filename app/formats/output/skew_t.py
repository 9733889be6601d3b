"""A sounding drawn on a skew-T log-p diagram."""

import io
import threading
import warnings
from typing import Any, Literal

import numpy as np

from app.formats.output.answers import Answer, column, origin_text, part, position_text, time_of
from app.formats.output.index_table import write_indices
from app.formats.output.spc import KNOTS_PER_M_S
from retrieval_core.atmosphere.thermodynamics import ZERO_CELSIUS_K

BOTTOM_HPA, TOP_HPA = 1050.0, 100.0
_RED, _GREEN, _GREY = "#c0262d", "#1a7f45", "#555555"
_GOLD, _LEFT = "#a88a12", 0.065
_BARB_SPACING = 0.07  # in ln p
_DRAWING = threading.Lock()  # matplotlib shares its fonts and settings between threads


def skew_t(document: Answer, image_format: Literal["png", "svg"]) -> bytes:
    with _DRAWING, warnings.catch_warnings():
        from matplotlib.figure import Figure
        from metpy.plots import SkewT

        warnings.filterwarnings("ignore", "Glyph .* missing")  # a label in a script that the font lacks
        figure = Figure(figsize=(11, 8.4), dpi=110)
        diagram = SkewT(figure, rotation=45, rect=(_LEFT, 0.1, 0.58, 0.8), aspect="auto")
        _draw_background(diagram, document)
        _draw_profile(diagram.ax, document)
        _draw_parcel(diagram.ax, document)
        _draw_barbs(diagram.ax, document)
        diagram.ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.065), ncols=5, fontsize=9, frameon=False)
        write_indices(figure.add_axes((0.73, 0.1, 0.255, 0.8)), document)
        _write_captions(figure, document)
        image = io.BytesIO()
        figure.savefig(image, format=image_format)
    return image.getvalue()


def _draw_background(diagram: Any, document: Answer) -> None:
    from metpy.units import units

    # An Antarctic sounding lies to the left of the usual frame: slide it in steps of ten degrees.
    lean_k = 36 * np.log(1000 / column(document, "pressure_hpa"))
    shown = column(document, "pressure_hpa") >= TOP_HPA
    leftmost_c = np.nanmin((column(document, "temperature_k") + lean_k)[shown], initial=np.inf) - ZERO_CELSIUS_K
    left_c = min(-40, 10 * np.floor(leftmost_c / 10) - 10)
    diagram.ax.set(xlim=(left_c, left_c + 90), ylim=(BOTTOM_HPA, TOP_HPA))
    thin = {"linewidths": 0.6, "alpha": 0.45, "linestyles": "solid"}
    diagram.plot_dry_adiabats(t0=np.arange(left_c, 200, 10) * units.degC, colors="#c98a3d", **thin)
    diagram.plot_moist_adiabats(t0=np.arange(-20, 41, 5) * units.degC, colors="#4d86b8", **thin)
    diagram.plot_mixing_lines(colors=_GREEN, linewidths=0.6, alpha=0.45, linestyles="dotted")
    diagram.ax.axvline(0, color="#4d86b8", linewidth=1, linestyle="dashed")
    diagram.ax.grid(color="#cccccc", linewidth=0.6)
    diagram.ax.set(xlabel="Temperature (°C)", ylabel="Pressure (hPa)")


def _draw_profile(axes: Any, document: Answer) -> None:
    pressure_hpa, height_m = column(document, "pressure_hpa"), column(document, "height_m")
    celsius, error_k = column(document, "temperature_k") - ZERO_CELSIUS_K, column(document, "temperature_error_k")
    marker = "o" if len(pressure_hpa) < 20 else None
    axes.plot(celsius, pressure_hpa, color=_RED, linewidth=2, marker=marker, markersize=3, label="Temperature")
    if np.isfinite(error_k).any():
        band = (celsius - error_k, celsius + error_k)
        axes.fill_betweenx(pressure_hpa, *band, color=_RED, alpha=0.18, linewidth=0, label="± 1 standard error")
    dewpoint_c = column(document, "dewpoint_k") - ZERO_CELSIUS_K
    axes.plot(dewpoint_c, pressure_hpa, color=_GREEN, linewidth=2, marker=marker, markersize=3, label="Dewpoint")
    if np.isfinite(error_k := column(document, "dewpoint_error_k")).any():
        axes.fill_betweenx(
            pressure_hpa, dewpoint_c - error_k, dewpoint_c + error_k, color=_GREEN, alpha=0.13, linewidth=0
        )
    if ground_hpa := document.get("surface", {}).get("pressure_hpa") or document.get("surface_pressure_hpa"):
        axes.axhspan(ground_hpa, max(ground_hpa, BOTTOM_HPA), color="#d8cfc0", zorder=1.9)

    for height_km in (1, 2, 3, 6, 9, 12, 15) if len(pressure_hpa) else ():
        at_hpa = np.exp(np.interp(1000 * height_km, height_m, np.log(pressure_hpa), left=np.nan, right=np.nan))
        if at_hpa > TOP_HPA:
            where = axes.get_yaxis_transform()
            axes.text(0.002, at_hpa, f"– {height_km} km", transform=where, va="center", fontsize=8, color=_GREY)


def _draw_parcel(axes: Any, document: Answer) -> None:
    """The surface parcel, or the most unstable one if only that rises. It is shaded where it is warmer than the air."""
    derived, paths = part(document, "derived"), {path["name"]: path for path in document.get("parcels") or ()}
    is_elevated = not derived.get("cape_j_kg") and derived.get("most_unstable_cape_j_kg")
    name, prefix = ("most_unstable", "most_unstable_") if is_elevated else ("surface", "")
    if name not in paths:
        return
    path_hpa, parcel_c = paths[name]["pressure_hpa"], paths[name]["temperature_k"] - ZERO_CELSIUS_K
    text = f"{name.replace('_', '-').capitalize()} parcel"
    axes.plot(parcel_c, path_hpa, color=_GOLD, linewidth=1.4, linestyle="dashdot", label=text)
    levels = {"LCL": "lcl", "LFC": "lfc", "EL": "equilibrium"}
    level_hpa = {mark: derived[f"{prefix}{key}_pressure_hpa"] for mark, key in levels.items()}
    if level_hpa["LFC"]:
        air = -np.log(column(document, "pressure_hpa")), column(document, "temperature_k") - ZERO_CELSIUS_K
        air_c = np.interp(-np.log(path_hpa), *air, left=np.nan, right=np.nan)
        rises = (path_hpa <= level_hpa["LFC"]) & (path_hpa >= (level_hpa["EL"] or 0)) & (parcel_c > air_c)
        axes.fill_betweenx(path_hpa, air_c, parcel_c, rises, color="#f0c93a", alpha=0.3, linewidth=0, label="CAPE")
        if level_hpa["LFC"] > 0.96 * level_hpa["LCL"]:
            level_hpa["LCL, LFC"], level_hpa["LFC"] = level_hpa.pop("LCL"), None
    for mark, hpa in level_hpa.items():
        if hpa and hpa > TOP_HPA:
            axes.text(
                0.998, hpa, f"{mark} –", transform=axes.get_yaxis_transform(), ha="right", va="center", fontsize=8
            )


def _draw_barbs(axes: Any, document: Answer) -> None:
    """In knots. Feathers point towards low pressure, so they change sides at the equator."""
    pressure_hpa, knots = column(document, "pressure_hpa"), column(document, "wind_speed_m_s") * KNOTS_PER_M_S
    bearing = np.radians(column(document, "wind_direction_deg"))
    rows: list[int] = []
    for row in np.flatnonzero(np.isfinite(knots + bearing) & (pressure_hpa >= TOP_HPA)).tolist():
        if not rows or np.log(pressure_hpa[rows[-1]] / pressure_hpa[row]) >= _BARB_SPACING:
            rows.append(row)
    if rows:
        wind = (-knots * np.sin(bearing))[rows], (-knots * np.cos(bearing))[rows]
        look = {
            "length": 6.3,
            "linewidth": 0.8,
            "clip_on": False,
            "flip_barb": document["latitude"] < 0,
            "gid": "barbs",
        }
        axes.barbs(np.full(len(rows), 1.06), pressure_hpa[rows], *wind, transform=axes.get_yaxis_transform(), **look)


def _write_captions(figure: Any, document: Answer) -> None:
    names = [document[key][:32] for key in ("label", "station_id") if document.get(key)]
    title = "   ".join([*names, position_text(document)])
    facts = [f"{time_of(document):%Y-%m-%d %H:%M} UTC", origin_text(document)]
    flag = document.get("quality", {}).get("flag")
    if flag:
        facts.append(f"Quality: {flag}")
    if part(document, "surface_air").get("edited"):
        facts.append("Surface edited")
    printable = "".join(filter(str.isprintable, title))  # control characters are not allowed in SVG
    figure.text(_LEFT, 0.955, printable, fontsize=13, fontweight="bold", parse_math=False)
    figure.text(_LEFT, 0.92, "  ·  ".join(facts), fontsize=10, color=_RED if flag in ("suspect", "bad") else _GREY)
