"""What to call a file or a message that holds no measurements which Upwell reads, and what to send instead."""

import re

from app.formats.decompression import Member
from app.formats.file_kinds import binary_kind, what_it_is
from app.formats.observations.bufr_messages import Message
from app.formats.text import head_text

ACCEPTED = (
    "Accepted are the observation table (CSV with columns such as time,latitude,longitude,zenith_deg,atms:1), "
    "WMO BUFR of AMSU, MHS, HIRS or ATMS, ATMS granules in HDF5, NOAA level 1b of AMSU-A, JEDI IODA, "
    "RPG BRT and BLB with MET, Radiometrics level-1 CSV, and requests as JSON."
)
NCEP_BUFR = (
    "This is NCEP BUFR, which is written with tables of its own. Send the WMO BUFR of the same pass, or write the "
    "values as an observation table with NCEPLIBS-bufr. For NCEP's AMSU-A and MHS, give radiance_kind=antenna."
)
_AS_A_TABLE = "Write its brightness temperatures as an observation table."
_RPG_FILES = {  # by file code
    567846000: "BLS file, of an elevation scan's single views",
    837854832: "HKD file, of housekeeping data",
    **dict.fromkeys((671112495, 671112496, 671112000), "IRT file, of infrared temperatures"),
    **dict.fromkeys((594811068, 594811000), "IWV file, of retrieved water vapour"),
}
_OTHER_SOUNDERS = {221: "IASI", 420: "AIRS", 620: "CrIS"}  # WMO common code table C-8
_SSMIS_TEMPLATE = 310025


def why_unread(member: Member) -> str:
    if kind := _RPG_FILES.get(int.from_bytes(member.head[:4], "little")):
        return f"This is an RPG {kind}, which is not read. Leave it out, and send the BRT or BLB file with its MET."
    if re.match(r"FileFormat:\S+ file with brightness temperature", head_text(member)):
        return f"This is a scan file of an Attex MTP-5, which is not read. {_AS_A_TABLE}"
    remedy = f"{_AS_A_TABLE} " if "netCDF" in (binary_kind(member) or "") else ""
    return f"The file {what_it_is(member)}, and is no known kind of measurement file. {remedy}{ACCEPTED}"


def why_unsupported(message: Message) -> str:
    if any(
        message.values(key).size for key in ("extendedVerticalSoundingSignificance", "verticalSoundingSignificance")
    ):
        return "The BUFR message is a TEMP report, not radiances. Upload it as soundings."
    name = next(filter(None, map(_OTHER_SOUNDERS.get, message.first("satelliteInstruments").tolist())), None)
    if name := name or ("SSMIS" if _SSMIS_TEMPLATE in message.templates() else None):
        return (
            f"The BUFR message is of {name}, whose BUFR is not read. Define the instrument in a file in "
            f"UPWELL_INSTRUMENTS_DIRECTORY, unless /v1/instruments lists it. {_AS_A_TABLE}"
        )
    return "The BUFR message holds no brightness temperatures of AMSU-A, MHS, HIRS or ATMS."
