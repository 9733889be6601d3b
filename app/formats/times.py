"""Dates and times as people write them. Nothing is guessed: a missing part, or an unclear order, is an error."""

import re
import unicodedata
from datetime import UTC, datetime, timedelta

YEARS = range(1900, 2101)

_ADVICE = "Write times like 2024-03-01T12:00:00Z"
_MONTH_NAMES = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_MONTHS = {name[:length]: number for number, name in enumerate(_MONTH_NAMES, 1) for length in (3, 4, len(name))}
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*")
_ZONE = r"\s*(?:z|utc|gmt)?\s*(?P<offset>[+-]\d\d?(?::?\d\d)?)?(?![\w:])"
_CLOCKS = [
    re.compile(pattern + _ZONE)
    for pattern in (
        r"(?:t|\b)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?(?:\s*(?P<half>[ap])\.?m\.?)?",
        r"(?<=^\d{8})[t /]?(?P<hour>\d\d)(?P<minute>\d\d)?(?P<second>\d\d)?",
        r"(?:(?<=\d)t|(?<!\S))(?P<hour>\d\d?)(?P<minute>\d\d)?(?=\s*(?:z|utc|gmt)\b)",
        r"(?<!\S)(?P<hour>\d\d?)\s*(?P<half>[ap])\.?m\.?",
    )
]
# Python also takes 11.45 for 0.45 s past 11, and 11-05 for an hour with an offset.
_ISO = re.compile(
    r"\d{4}-\d\d-\d\d(T\d\d(?!-\d\d$)|[T ]\d\d(:?)\d\d(\2\d\d([.,]\d+)?)?| \d\d$)(Z|[+-]\d\d(:?[0-5]\d)?)?"
)
_OFFSET = re.compile(r"(?:z|utc|gmt)?\s*(?:([+-]?)(\d\d?)(?::(\d\d)(?::00)?|([.,]\d+))?|([+-]?)(\d\d)(\d\d))?\s*h?")
_STATED_ZONE = re.compile(r"(?i)\d\s*(z|utc|gmt)\b|:\d\d(?:[.,]\d+)?\s*[+-]\d")
_YEAR_FIRST = re.compile(r"(\d{4})(?:([-/. ])(\d\d?)\2(\d\d?)|()(\d\d)(\d\d))")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4})")


class AmbiguousDate(ValueError):
    """The day and the month could be either way round."""


def parse_time(text: str, *, day_first: bool | None = None, needs_clock: bool = False) -> datetime:
    """The instant in UTC, which is also the zone of a time that names none.

    `day_first` settles dates like 01/02/2024. A date alone is midnight, unless `needs_clock`.
    """
    text = text.strip().removeprefix("[").removesuffix("]")
    try:
        time = _iso_time(text) or _written_time(text, day_first, needs_clock)
        if time.year not in YEARS:
            raise ValueError(f"the year must be from {YEARS[0]} to {YEARS[-1]}")
    except AmbiguousDate:
        raise AmbiguousDate(f"{text!r} could be day/month or month/day. {_ADVICE}") from None
    except (ValueError, OverflowError) as error:
        raise ValueError(f"{text[:60]!r} is not a time: {error}. {_ADVICE}") from None
    return time


def shows_day_first(text: str) -> bool | None:
    """What a date like 25/02/2024 proves about the order of day and month; None if nothing."""
    if (match := _YEAR_LAST.search(text)) and (int(match[1]) > 12) != (int(match[3]) > 12):
        return int(match[1]) > 12
    return None


def states_zone(text: str) -> bool:
    return _STATED_ZONE.search(text) is not None


def parse_utc_offset(text: str) -> timedelta:
    """How far a clock is ahead of UTC, from -05:00, -0500, 5.5, UTC+2 or the like."""
    if found := _OFFSET.fullmatch(text.strip().lower().replace("−", "-")):
        sign, hours, minutes = found[1] or found[5], int(found[2] or found[6] or 0), int(found[3] or found[7] or 0)
        minutes += round(60 * float((found[4] or "0").replace(",", ".")))
        if hours <= 14 and minutes in (0, 30, 45):
            return timedelta(hours=hours, minutes=minutes) * (-1 if sign == "-" else 1)
    raise ValueError(f"{text[:40]!r} is not an offset from UTC, such as -05:00")


def _iso_time(text: str) -> datetime | None:
    if not _ISO.fullmatch(text):
        return None
    try:
        time = datetime.fromisoformat(text)
    except ValueError:
        return None
    if (offset := time.utcoffset()) and abs(offset) > timedelta(hours=14):
        raise ValueError("the offset from UTC is out of range")
    return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)


def _written_time(text: str, day_first: bool | None, needs_clock: bool) -> datetime:
    text = unicodedata.normalize("NFKC", text).lower().replace("−", "-").replace("_", " ")
    clock = next(filter(None, (pattern.search(text) for pattern in _CLOCKS)), None)
    if clock:
        text = f"{text[: clock.start()]} {text[clock.end() :]}"
    midnight = datetime(*_date(_WEEKDAY.sub("", text).strip(" ,"), day_first), tzinfo=UTC)
    if needs_clock and not clock:
        raise ValueError("it has no time of day")
    return midnight + _since_utc_midnight(clock.groupdict()) if clock else midnight


def _date(text: str, day_first: bool | None) -> tuple[int, int, int]:
    if match := _YEAR_FIRST.fullmatch(text):
        return int(match[1]), int(match[3] or match[6]), int(match[4] or match[7])
    if match := _YEAR_LAST.fullmatch(text):
        first, second = int(match[1]), int(match[3])
        # Points are used only where the day comes first.
        for order in (shows_day_first(text), day_first, match[2] == "." or first == second or first > 12 or None):
            if order is not None:
                return (int(match[4]), second, first) if order else (int(match[4]), first, second)
        raise AmbiguousDate
    if re.search(r"\d{4}.*\s\d\d?[.,h]\d\d?$", text):
        raise ValueError("hours and minutes need a colon between them, since 11.45 could also be decimal hours")
    words = re.findall(r"[^\W\d]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text))
    numbers = sorted(re.findall(r"\d+", text), key=len)
    if unknown := [word for word in words if word not in _MONTHS]:
        raise ValueError(f"{unknown[0].upper()!r} is not an English month, UTC or an offset such as -05:00")
    if len(words) == 1 and len(numbers) == 2 and len(numbers[1]) == 4:
        return int(numbers[1]), _MONTHS[words[0]], int(numbers[0])
    raise ValueError("it needs a day, a month and a four-digit year")


def _since_utc_midnight(clock: dict[str, str | None]) -> timedelta:
    hour, minute = int(clock["hour"] or 0), int(clock.get("minute") or 0)
    second = float((clock.get("second") or "0").replace(",", "."))
    if (hour, minute, second) > (24, 0, 0) or minute > 59 or second >= 61 or (clock.get("half") and hour > 12):
        raise ValueError("the time of day is out of range")
    if half := clock.get("half"):
        hour = hour % 12 + (12 if half == "p" else 0)
    ahead = parse_utc_offset(clock["offset"] or "")
    return timedelta(hours=hour, minutes=minute, seconds=second) - ahead
