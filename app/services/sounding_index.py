"""Finding the library's soundings by id, or by station and time, without a query."""

from collections import defaultdict

import numpy as np

from retrieval_core.arrays import IntArray
from retrieval_core.library import Library, Soundings

_NO_ROWS = np.empty(0, np.int64)


class SoundingIndex:
    """Answers are rows of the soundings. Stations go by their own id, not by an alias."""

    def __init__(self, soundings: Soundings) -> None:
        self._time_s = soundings.time_s
        self._row_of = {sounding_id: row for row, sounding_id in enumerate(soundings.id)}
        rows_of = defaultdict(list)
        for row in np.lexsort((soundings.is_radiosonde, soundings.time_s)).tolist():
            rows_of[soundings.station_id[row]].append(row)
        self._rows_of_station = {station_id: np.array(rows) for station_id, rows in rows_of.items()}

    def row_of(self, sounding_id: str) -> int | None:
        return self._row_of.get(sounding_id)

    def rows_of_station(self, station_id: str) -> IntArray:
        """Oldest first; of two at one time, the model column comes before the radiosonde."""
        return self._rows_of_station.get(station_id, _NO_ROWS)

    def latest_row(self, station_id: str, time_s: float) -> int | None:
        """The station's last sounding at or before a time."""
        rows = self.rows_of_station(station_id)
        count = np.searchsorted(self._time_s[rows], time_s, side="right")
        return int(rows[count - 1]) if count else None


def sounding_index(library: Library) -> SoundingIndex:
    """Built once for each revision."""
    return library.fits.get(SoundingIndex, lambda: SoundingIndex(library.soundings))
