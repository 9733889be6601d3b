"""A batch that is outlined and then parsed item by item is the batch that `json` reads."""

import json
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.errors import InvalidInput, Problem, TooLarge
from app.formats.json_requests import MAX_REQUEST_VALUES, JsonBatch
from tools.experiments.bad_bodies import listed

TEXTS = st.text('[]{}",:\\aü', max_size=6) | st.just("NaN")
VALUES = st.recursive(
    st.none() | st.integers() | st.floats(allow_nan=False) | TEXTS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(TEXTS, inner, max_size=3),
    max_leaves=8,
)


def items(text):
    return JsonBatch.outline(text, 10, 1_000_000).items()


@settings(derandomize=True, database=None, deadline=None)
@given(st.lists(VALUES, max_size=4), st.sampled_from([None, 1]), st.booleans())
def test_brackets_and_escapes_in_strings_do_not_move_the_items(values, indent, ensure_ascii):
    assert items(json.dumps({"items": values}, indent=indent, ensure_ascii=ensure_ascii).encode()) == values


def test_a_batch_that_is_cut_or_continued_anywhere_is_refused():
    text = b'{"items": [{"a": [1, NaN, "]\\""]}, [2], 3]}'
    for broken in [*(text[:end] for end in range(1, len(text))), text + b"}", text + text, text.replace(b",", b"", 1)]:
        with pytest.raises(InvalidInput, match="not valid JSON"):
            items(broken)


def test_numbers_that_are_not_finite_are_left_to_fail_their_own_item():
    assert items(b'{"items": [[-Infinity], [1e999]]}') == [[-math.inf], [math.inf]]


def test_an_item_of_too_many_values_fails_alone():
    large, small = items(b'{"items": [{"radiance": %b}, {}]}' % listed(b"0", MAX_REQUEST_VALUES))
    assert isinstance(large, Problem)
    assert (large.members["field"], small) == ("radiance", {})


@pytest.mark.parametrize("item", [b"{}", b"0", b'""'])
def test_a_flood_of_items_is_refused_before_it_is_parsed(item):
    with pytest.raises(TooLarge, match="10 items"):
        items(b'{"items": ' + listed(item, 300_000))  # parsing would fail
