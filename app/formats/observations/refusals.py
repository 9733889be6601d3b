"""What to call a file or a message that holds no measurements which Upwell reads, and what to send instead."""

from app.formats.decompression import Member
from app.formats.file_kinds import binary_kind, what_it_is
from app.formats.observations.bufr_messages import Message
from app.formats.observations.netcdf_outline import is_unopenable
from app.formats.observations.radiometrics import is_radiometrics
from app.formats.observations.rpg_layouts import rpg_kind
from app.formats.text import head_text

ACCEPTED = (
    "Accepted are the observation table (CSV with columns such as time,latitude,longitude,zenith_deg,atms:1), "
    "WMO BUFR of AMSU, MHS, HIRS, ATMS or AIRS, ATMS granules in HDF5, NOAA level 1b of AMSU-A, JEDI IODA, "
    "RPG BRT, BLB and BLS with their side files, Radiometrics level-1 CSV, Attex MTP-5 scans, "
    "the netCDF of E-PROFILE, Cloudnet, SAMD and RPG, and requests as JSON."
)
NCEP_BUFR = (
    "This is NCEP BUFR, which is written with tables of its own. Send the WMO BUFR of the same pass, or write the "
    "values as an observation table with NCEPLIBS-bufr. For NCEP's AMSU-A and MHS, give radiance_kind=antenna."
)
_AS_A_TABLE = "Write its brightness temperatures as an observation table."
_SSMIS_TEMPLATE = 310025


def why_unread(member: Member) -> str:
    if kind := rpg_kind(member):
        return f"This is an RPG {kind} file, of values that RPG has retrieved. Send the BRT, BLB or BLS file."
    if is_radiometrics(member):
        return "This Radiometrics file has no brightness temperatures. Send the level-1 file, *_lv1.csv."
    if head_text(member).startswith("FileFormat:"):
        return "This MTP-5 file has no brightness temperatures. Send the one whose name ends in .tbr."
    if is_unopenable(member):
        return f"The file {what_it_is(member)}, and is damaged or cut short. Download it again."
    remedy = f"{_AS_A_TABLE} " if "netCDF" in (binary_kind(member) or "") else ""
    return f"The file {what_it_is(member)}, and is no known kind of measurement file. {remedy}{ACCEPTED}"


def why_unsupported(message: Message) -> str:
    if any(
        message.values(key).size for key in ("extendedVerticalSoundingSignificance", "verticalSoundingSignificance")
    ):
        return "The BUFR message is a TEMP report, not radiances. Upload it as soundings."
    if _SSMIS_TEMPLATE in message.templates():
        return (
            "The BUFR message is of SSMIS, whose BUFR is not read. Define the instrument in a file in "
            f"UPWELL_INSTRUMENTS_DIRECTORY, unless /v1/instruments lists it. {_AS_A_TABLE}"
        )
    return "The BUFR message holds no brightness temperatures of AMSU-A, MHS, HIRS, ATMS or AIRS."
