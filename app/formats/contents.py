"""What a file holds. `upwell import` sorts files by this, and an upload route names a file that went astray."""

from typing import Literal

from app.errors import InvalidInput
from app.formats.decompression import Member
from app.formats.forecasts.reader import is_forecast
from app.formats.observations import bufr
from app.formats.observations.formats import JSON, format_of
from app.formats.soundings.formats import holds_soundings
from app.formats.station_list import is_station_list
from app.formats.text import head_text

Contents = Literal["stations", "soundings", "forecasts", "collocations"]

_DESCRIPTIONS = {
    "stations": "a list of stations",
    "soundings": "a file of soundings",
    "forecasts": "a gridded forecast",
    "collocations": "an observation table or an instrument's measurements",
}


def contents_of(member: Member) -> Contents | None:
    if is_forecast(member):
        return "forecasts"
    found = format_of(member)
    # JSON and BUFR hold soundings too.
    if found not in (None, JSON, bufr.FORMAT) or (found is JSON and '"observations"' in head_text(member)):
        return "collocations"
    if holds_soundings(member):
        return "soundings"
    if found is bufr.FORMAT:
        return "collocations"
    return "stations" if is_station_list(member) else None


def family_of(member: Member) -> str | None:
    """Files of one family may need each other, as RPG's radiances need the weather beside them."""
    return found.family if (found := format_of(member)) else None


def require_contents(member: Member, wanted: Contents, called: str = "") -> None:
    """What is not recognised passes, so that the reader can say what is wrong with it."""
    if (found := contents_of(member)) not in (None, wanted):
        other = ", or to retrieve from it send it as a job (Radiances, in the dashboard)" * (found == "collocations")
        raise InvalidInput(f"This is {_DESCRIPTIONS[found]}, not {called or wanted}. Upload it as {found}{other}.")
