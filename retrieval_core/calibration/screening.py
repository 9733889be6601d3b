"""Channels that must stay out of a solution whatever they read: those in sunlight, and those switched off."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from retrieval_core.arrays import BoolArray
from retrieval_core.atmosphere.geography import solar_zenith_deg
from retrieval_core.calibration.model import Calibration, switched_off
from retrieval_core.methods.base import Reason, Severity
from retrieval_core.radiation.sunlight import sunlit
from retrieval_core.scenes import Scenes


def screen(scenes: Scenes, calibrations: Mapping[str, Calibration]) -> tuple[Scenes, list[list[Reason]]]:
    """The scenes with those channels blank, and for each scene the reasons."""
    present = np.isfinite(scenes.measured_k)
    causes = [("switched_off", "left out at an admin's request", present & switched_off(scenes, calibrations))]
    if any(view.instrument.is_infrared for view in scenes.observations):
        sun_deg = solar_zenith_deg(scenes.time_s, scenes.latitude, scenes.longitude)
        lit = np.concatenate([sunlit(view, sun_deg) for view in scenes.observations], axis=1)
        causes.append(("sunlit_channels", "left out because they see the sun by day", present & lit))
    reasons: list[list[Reason]] = [[] for _ in range(len(scenes))]
    for code, text, columns in causes:
        if columns.any():
            names = np.array(scenes.column_names)
            for scene in np.flatnonzero(columns.any(axis=1)):
                reasons[scene].append(Reason(Severity.GOOD, code, f"{text}: {', '.join(names[columns[scene]])}"))
            scenes = _blanked(scenes, columns)
    return scenes, reasons


def _blanked(scenes: Scenes, blank: BoolArray) -> Scenes:
    parts = []
    for view, columns in zip(scenes.observations, scenes.columns, strict=True):
        own, group_k = blank[:, columns], view.neighbours_k
        parts.append(
            replace(
                view,
                brightness_temperature_k=np.where(own, np.nan, view.brightness_temperature_k),
                neighbours_k=None if group_k is None else np.where(own[:, None], np.nan, group_k),
            )
        )
    return replace(scenes, observations=tuple(parts))
