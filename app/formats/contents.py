"""What a file holds. `upwell import` sorts files by this, and an upload route names a file that went astray."""

from typing import Literal

from app.errors import InvalidInput
from app.formats.decompression import Member
from app.formats.forecasts.reader import is_forecast
from app.formats.json_items import is_json
from app.formats.observation_table import is_observation_table
from app.formats.observations.bufr import is_bufr
from app.formats.observations.radiometrics import is_radiometrics
from app.formats.observations.rpg import is_rpg_radiances, is_rpg_weather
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
    if is_rpg(member) or is_radiometrics(member) or (is_json(member) and '"observations"' in head_text(member)):
        return "collocations"
    if is_observation_table(member) and not is_json(member):
        return "collocations"
    if holds_soundings(member):
        return "soundings"
    if is_bufr(member):
        return "collocations"
    return "stations" if is_station_list(member) else None


def is_rpg(member: Member) -> bool:
    return is_rpg_radiances(member) or is_rpg_weather(member)


def require_contents(member: Member, wanted: Contents, called: str = "") -> None:
    """What is not recognised passes, so that the reader can say what is wrong with it."""
    if (found := contents_of(member)) not in (None, wanted):
        raise InvalidInput(f"This is {_DESCRIPTIONS[found]}, not {called or wanted}. Upload it as {found}.")
