"""An upload is stored whole or not at all, and once."""

import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

from sqlalchemy import func, select

from app.services.library.collocation_upload import CollocationOptions, upload_collocations
from app.services.library.sounding_placement import SoundingFacts
from app.services.library.sounding_upload import upload_soundings
from app.services.runtime import Runtime
from app.storage.collocations import collocations
from app.storage.revision import current_revision
from app.storage.soundings import sounding_levels, soundings
from app.storage.stations import stations
from tests.samples.library import HEADER, NOON, observation, sounding_rows

# Uploads one file, then dies without warning when all the rows of a second are written but not yet committed.
KILLED_IN_MID_UPLOAD = """
import os, signal, sys
from app.services.library import change as library_change
from app.services.runtime import Runtime
from app.services.library.sounding_placement import SoundingFacts
from app.services.library.sounding_upload import upload_soundings
from app.settings import Settings

runtime = Runtime(Settings(database_url=sys.argv[1]))
upload_soundings(runtime, [(None, sys.argv[2].encode())], SoundingFacts())
library_change.advance_revision = lambda *_: os.kill(os.getpid(), signal.SIGKILL)
upload_soundings(runtime, [(None, sys.argv[3].encode())], SoundingFacts())
"""


def table(*names):
    return HEADER + "".join(sounding_rows(name) for name in names)


def stored(runtime, *tables):
    with runtime.database.read() as connection:
        counts = [connection.scalar(select(func.count()).select_from(table)) for table in tables]
        return counts, current_revision(connection)


def test_a_kill_keeps_the_acknowledged_upload_and_none_of_the_other(runtime, database_url):
    command = [sys.executable, "-c", KILLED_IN_MID_UPLOAD, database_url, table("A"), table("B", "C", "D")]
    assert subprocess.run(command, check=False).returncode == -signal.SIGKILL
    assert stored(runtime, stations, soundings, sounding_levels) == ([1, 1, 1], 1)
    assert upload_soundings(runtime, [(None, table("B", "C", "D").encode())], SoundingFacts())["created"] == 3


def test_identical_uploads_at_once_leave_one_copy(runtime):
    values = ",".join(map(str, observation()["brightness_temperature_k"]))
    rows = "".join(f"{name},{name},{NOON},0,{values}\n" for name in "AB")
    pairs = f"label,station_id,time,zenith_deg,msu:1,msu:2,msu:3,msu:4\n{rows}"
    both_have_read = threading.Barrier(2, timeout=60)

    def twice(upload, body, options):
        with Runtime(runtime.settings) as other, ThreadPoolExecutor(2) as pool:
            replicas = (runtime, other)
            reports = pool.map(lambda one: upload(one, [(None, body.encode())], options, both_have_read.wait), replicas)
            return sorted((report["created"], report["unchanged"]) for report in reports)

    assert twice(upload_soundings, table("A", "B"), SoundingFacts()) == [(0, 2), (2, 0)]
    assert twice(upload_collocations, pairs, CollocationOptions()) == [(0, 2), (2, 0)]
    assert stored(runtime, stations, soundings, collocations) == ([2, 2, 2], 2)
