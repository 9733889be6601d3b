"""Which instruments have the frequencies that a ground radiometer's file states."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from app.errors import InvalidInput
from retrieval_core.radiation import frequency_ids
from retrieval_core.radiation.instruments import Catalogue, Instrument, MicrowaveChannel

FREQUENCY_TOLERANCE_GHZ = 0.005  # files round to the megahertz; HATPRO's 22.24 is not Radiometrics' 22.234


class Receiver(NamedTuple):
    instrument: Instrument
    columns: dict[int, int]  # channel: position in the file


def receivers_for(
    frequencies_ghz: Sequence[float], instruments: Catalogue, wanted: str | None
) -> tuple[list[Receiver], list[str]]:
    """The definition that has over half of them, if one does, and one that is made for the rest; and notes."""
    spare = dict(enumerate(frequencies_ghz))
    candidates = [instruments.find(wanted)] if wanted else instruments.instruments.values()
    matches = [_receiver(candidate, spare) for candidate in candidates if candidate.looks_up]
    # Of equals, one that has no other channels.
    best = max(matches, key=lambda one: (len(one.columns), len(one.instrument.channels) == len(spare)), default=None)
    receivers, notes = [best] if best and 2 * len(best.columns) > len(spare) else [], []
    for column in receivers[0].columns.values() if receivers else ():
        spare.pop(column, None)
    lowest_ghz, highest_ghz = frequency_ids.RANGE_GHZ
    stated = {column: value for column, value in spare.items() if lowest_ghz <= value <= highest_ghz}
    if not wanted and (made := instruments.instruments.get(frequency_ids.id_of(stated.values()))):
        receivers.append(_receiver(made, stated))
        notes.append(f"'{made.id}' is defined by the file's frequencies alone, so its noise is assumed.")
        spare = {column: value for column, value in spare.items() if column not in receivers[-1].columns.values()}
    if not receivers:
        subject = f"'{wanted}' is not a ground radiometer with" if wanted else "No ground radiometer can be made from"
        fault = {"field": "radiometer"} if wanted else {}
        remedy = "Describe the instrument in a file in UPWELL_INSTRUMENTS_DIRECTORY."
        raise InvalidInput(f"{subject} the file's channels: {_listed(frequencies_ghz)} GHz. {remedy}", **fault)
    if spare:
        lacking = f"'{receivers[0].instrument.id}' has no channel at {_listed([*spare.values()])} GHz"
        notes.append(f"{lacking}, so those of the file were left out.")
    return receivers, notes


def _receiver(instrument: Instrument, frequencies_ghz: Mapping[int, float]) -> Receiver:
    columns: dict[int, int] = {}
    for number, channel in enumerate(instrument.channels, start=1):
        if isinstance(channel, MicrowaveChannel):
            # RPG names a channel with two sidebands by the upper one, as 183.91 for 183.31 +- 0.6.
            upper_ghz = [
                channel.frequency_ghz + (inner + outer) / 2000 for inner, outer in channel.passbands_mhz if inner
            ]
            names_ghz = (channel.frequency_ghz, *upper_ghz)
            gaps = [
                (gap_ghz, column)
                for column, value in frequencies_ghz.items()
                if (gap_ghz := min(abs(value - name) for name in names_ghz)) <= FREQUENCY_TOLERANCE_GHZ
                and column not in columns.values()
            ]
            if gaps:
                columns[number] = min(gaps)[1]
    return Receiver(instrument, columns)


def _listed(frequencies_ghz: Sequence[float]) -> str:
    return ", ".join(f"{value:.5g}" for value in frequencies_ghz[:60])
