"""A chunk's answers come back from the database as they went in, to the byte."""

import zlib

import numpy as np
import pytest

from app.formats.output import encode_json_lines
from app.storage.job_answers import json_lines_of, pack_answers, unpack_answers

FAILURE = {"item": 2, "label": '"profile":null\n', "error": {"detail": '{"profile":null}'}}


def sounding(values):
    profile = {"pressure_hpa": np.linspace(1050, 1, len(values)).round(4), "height_m": np.array(values, float)}
    return {"item": 1, "label": ',"profile":null', "profile": profile, "quality": {"flag": "good"}}


def text_of(answers):
    return b"".join(encode_json_lines(answers))


@pytest.mark.parametrize(
    "values",
    [
        [],
        [np.nan],
        [-412.3, np.nan, 0.0, 81234.5],
        [0.00001, 25.12345],
        [-0.0, 1.5],
        [np.pi, 1e-9],
        [np.inf, 1.0],
        [1e15, 2.0],
        [254.0, 255.0],
        [1.0, 1.125, *[1.0] * 400],
    ],
)
def test_answers_come_back_exactly(values):
    answers = [sounding(values), FAILURE, sounding([]), sounding(values[::-1])]
    packed = pack_answers(answers)
    assert json_lines_of(packed) == text_of(unpack_answers(packed)) == text_of(answers)


def test_a_chunk_of_failures_comes_back():
    assert unpack_answers(pack_answers([FAILURE])) == [FAILURE]


def test_a_chunk_of_an_earlier_release_is_read():
    text = text_of([sounding([1.5, np.nan]), FAILURE])
    assert json_lines_of(zlib.compress(text)) == text_of(unpack_answers(zlib.compress(text))) == text


def test_rounded_temperatures_take_two_bytes_each():
    values_k = np.random.default_rng(0).uniform(180, 320, 20_000).round(2)
    assert len(pack_answers([{"profile": {"pressure_hpa": values_k}}])) < 2.1 * len(values_k)
