"""TEMP bulletins: WMO's FM 35 to 38, from land, sea and air. Each part is a report of its own."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from app.formats.decompression import Member
from app.formats.soundings.reported import Item, ReportedSounding, Unreadable
from app.formats.soundings.temp_code import decode
from app.formats.text import head_text, read_lines

_PART = re.compile(r"(TT|UU|XX|II|PP|QQ|EE)(AA|BB|CC|DD)")
_FIRST_GROUPS = re.compile(r"\b(TT|UU|XX|II|PP)(AA|BB|CC|DD)\s+(\w+\s+)?\d{4}[\d/]\s+(\d{5}|NIL)")
_HEADING = re.compile(r"\s*([A-Z]{4}\d\d [A-Z]{4} \d{6}|NNNN|ZCZC|\x03|\x01)")
_WINDS_ONLY = ("PP", "QQ", "EE")
_MOST_GROUPS = 2000


def recognises(member: Member) -> bool:
    return _FIRST_GROUPS.search(head_text(member)) is not None


def read(member: Member) -> Iterator[Item]:
    passed_over = Counter[str]()
    for line, groups, is_complete in _parts(member):
        if groups[0].startswith(_WINDS_ONLY):
            passed_over["are PILOT reports, which have winds only"] += 1
        elif "NIL" in groups[:5]:
            passed_over["are NIL: the station had nothing to report"] += 1
        else:
            yield _report(f"line {line}", groups, is_complete)
    for cause, count in passed_over.items():
        yield Unreadable("the file", f"{count:,} of the parts in these TEMP bulletins {cause}")


def _parts(member: Member) -> Iterator[tuple[int, list[str], bool]]:
    """The line, the groups, and whether the closing sign came. Only a bulletin's first report need name its part."""
    start, groups, part = 0, list[str](), ""
    for number, line in enumerate(read_lines(member), 1):
        if _HEADING.match(line):
            if groups:
                yield start, groups, False
            groups, part = [], ""
            continue
        for word in line.replace("=", " = ").replace(";", " = ").split():
            if word == "=" or _PART.fullmatch(word):
                if len(groups) > 2 or (groups and word == "="):  # some centres put the station before the part's name
                    yield start, groups, word == "="
                start, groups, part = (number, [], part) if word == "=" else (number, [word], word)
            elif groups and len(groups) < _MOST_GROUPS:
                groups.append(word)
            elif part and not groups and re.fullmatch(r"\d{4}[\d/]", word):
                start, groups = number, [part, word]
    if groups:
        yield start, groups, False


def _report(where: str, groups: list[str], is_complete: bool) -> Item:
    try:
        report: ReportedSounding = decode(where, groups)
    except ValueError as error:
        station_id = groups[2] if groups[0].startswith("TT") and groups[2:] and groups[2].isdecimal() else None
        return Unreadable(where, f"this TEMP {groups[0]} cannot be decoded: {error}", station_id)
    if is_complete:
        return report
    return replace(report, notes=(*report.notes, "The closing = is missing, so the report may have been cut short."))
