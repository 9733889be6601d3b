"""Each value of a BUFR message stays with its subset, however the message is packed."""

import eccodes
import numpy as np

from app.formats.decompression import members
from app.formats.observations.bufr_messages import messages
from tests.samples.observations import AMSUA_K, atovs_bufr

CALL_SIGN = "shipOrMobileLandStationIdentifier"


def test_uncompressed_subsets_may_differ_in_length():
    handle = eccodes.codes_bufr_new_from_samples("BUFR4")
    eccodes.codes_set(handle, "numberOfSubsets", 3)
    eccodes.codes_set(handle, "compressedData", 0)
    eccodes.codes_set_array(handle, "inputDelayedDescriptorReplicationFactor", [2, 0, 3])
    eccodes.codes_set_array(handle, "unexpandedDescriptors", [102000, 31001, 1011, 12101])
    for rank, name in enumerate("ABCDE", start=1):
        eccodes.codes_set(handle, f"#{rank}#{CALL_SIGN}", name)
    eccodes.codes_set_double_array(handle, "airTemperature", [201, 202, 203, eccodes.CODES_MISSING_DOUBLE, 205.0])
    eccodes.codes_set(handle, "pack", 1)
    (member,) = members(eccodes.codes_get_message(handle))
    eccodes.codes_release(handle)
    found = [
        (one.values("airTemperature"), one.first("airTemperature"), one.text(CALL_SIGN), one.values("windSpeed"))
        for one in messages(member)
    ]
    ((every_k, first_k, call_signs, absent),) = found
    np.testing.assert_allclose(every_k, [[201, 202, np.nan], [np.nan] * 3, [203, np.nan, 205]])
    np.testing.assert_allclose(first_k, [201, np.nan, 203])
    assert call_signs == ["A", "", "C"]
    assert absent.shape == (3, 0)


def test_a_key_is_fetched_once_however_many_subsets_there_are(monkeypatch):
    values_k = np.add.outer(np.arange(12), AMSUA_K)
    (member,) = members(atovs_bufr(values_k, compressed=False))
    asked, fetch = [], eccodes.codes_get_double_array
    monkeypatch.setattr(eccodes, "codes_get_double_array", lambda *given: asked.append(given[1]) or fetch(*given))
    (found_k,) = [message.values("brightnessTemperature") for message in messages(member)]
    np.testing.assert_allclose(found_k[:, :15], values_k)
    assert asked == ["brightnessTemperature"]
