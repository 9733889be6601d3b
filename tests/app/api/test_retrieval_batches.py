"""A batch gives what its items would give one by one."""

import gzip
import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from app.api.examples import BATCH_BODY
from app.services.retrievals import solving as retrieval
from tests.samples.retrievals import batch, example, retrieved

TABLE = BATCH_BODY["requestBody"]["content"]["text/csv"]["example"]
HEADER, ROW = TABLE.splitlines()


def post_table(client, content, **params):
    return client.post("/v1/retrievals/batch", content=content, params=params, headers={"Content-Type": "text/csv"})


def assert_same_sounding(answer, expected):
    for name, values in expected["profile"].items():
        assert answer["profile"][name] == pytest.approx(values, rel=1e-3, abs=0.02), name


def test_a_mixed_batch_matches_its_items_one_by_one(client):
    items = [
        example(),
        example("ground"),
        example(levels=[500], latitude=-12, store=False),
        example("forecast"),
        example("forecast", first_guess=None),
        example(options={"limits": False}, diagnostics="full"),
        example("cloudy"),
        example(surface={"type": "sea", "pressure_hpa": 1002}),
    ]
    items = [item | {"label": f"item {number}"} for number, item in enumerate(items)]
    results = batch(client, items)
    assert len(client.get("/v1/retrievals").json()["items"]) == len(items) - 1
    for item, answer in zip(items, results, strict=True):
        assert answer["label"] == item["label"]
        assert_same_sounding(answer, retrieved(client, item))


def test_a_batch_shared_among_threads_keeps_its_order(client):
    items = [example(label=str(number), surface={"pressure_hpa": 1000 + number / 50}) for number in range(600)]
    results = batch(client, items, store="false")
    assert [answer["label"] for answer in results] == [item["label"] for item in items]
    assert [answer["profile"]["pressure_hpa"][0] for answer in results] == [1000 + n / 50 for n in range(600)]


def test_single_requests_at_the_same_time_each_get_their_own_answer(client):
    requests = [example(latitude=-10 - number, first_guess_id=None if number % 5 else "gone") for number in range(20)]
    with ThreadPoolExecutor(10) as pool:
        replies = list(pool.map(lambda request: client.post("/v1/retrievals", json=request), requests))
    assert [reply.json().get("latitude") for reply in replies] == [-10 - n if n % 5 else None for n in range(20)]
    assert len(client.get("/v1/retrievals").json()["items"]) == 16


def test_the_url_fills_in_what_an_item_lacks(client):
    plain, own = batch(client, [example(), example(levels=[300], store=True)], levels="850,500", store="false")
    assert (plain["profile"]["pressure_hpa"], plain["id"]) == ([850, 500], None)
    assert own["profile"]["pressure_hpa"] == [300]
    assert [item["id"] for item in client.get("/v1/retrievals").json()["items"]] == [own["id"]]


def test_a_table_row_gives_what_its_json_gives_and_bad_rows_name_their_lines(client):
    table = "\n".join([HEADER, ROW.replace("209.55", "warm"), ROW, ROW.replace("32.61", "132.61")])
    unreadable, answer, impossible = post_table(client, gzip.compress(table.encode())).json()["results"]
    assert_same_sounding(answer, retrieved(client, example(radiance_kind=None, observation={"zenith_deg": 32.61})))
    assert [(one["label"], one["error"]["line"]) for one in (unreadable, impossible)] == [
        ("indian-ocean", 2),
        ("indian-ocean", 4),
    ]


def test_json_saved_by_windows_tools_is_read(client):
    for encoding in ("utf-8-sig", "utf-16"):
        body = json.dumps({"items": [example(label="Jülich")]}, ensure_ascii=False).encode(encoding)
        assert client.post("/v1/retrievals/batch", content=body).json()["results"][0]["label"] == "Jülich"


def test_an_item_that_breaks_the_core_fails_alone(client, monkeypatch):
    def fragile(scenes, *rest, sound=retrieval.retrieve):
        if (scenes.latitude == -13).any():
            raise FloatingPointError("private detail")
        return sound(scenes, *rest)

    monkeypatch.setattr(retrieval, "retrieve", fragile)
    results = batch(client, [example(latitude=-10 - number) for number in range(7)])
    assert [answer.get("error", {}).get("status") for answer in results] == [None, None, None, 500, None, None, None]
    assert "private detail" not in results[3]["error"]["detail"]


def test_items_that_are_not_objects_fail_alone(client):
    assert ["error" in answer for answer in batch(client, [None, 3, [], example()])] == [True, True, True, False]
    assert batch(client, []) == []


def test_a_body_that_is_no_batch_is_refused(client):
    for body, cause in (
        ("", "empty"),
        ('{"items": [', "not valid JSON"),
        ("[{}]", '{"items": [request, ...]}'),
        ('{"items": [], "method": "auto"}', "go in the URL"),
        ("a,b\n1,2\n", "not an observation table"),
        (HEADER, "no rows"),
    ):
        reply = post_table(client, body)
        assert reply.status_code == 422
        assert cause in reply.json()["detail"]


@pytest.mark.parametrize("settings_overrides", [{"max_batch_items": 2}])
def test_too_many_items_are_sent_to_jobs(client):
    as_json = client.post("/v1/retrievals/batch", json={"items": [example()] * 3})
    for reply in (as_json, post_table(client, "\n".join([HEADER, ROW, ROW, ROW]))):
        assert reply.status_code == 413
        assert "/v1/jobs" in reply.json()["detail"]
    assert len(batch(client, [example()] * 2)) == 2


def test_full_diagnostics_have_a_lower_limit(client):
    assert post_table(client, "\n".join([HEADER, *[ROW] * 1001]), diagnostics="full").status_code == 413


@pytest.mark.parametrize("settings_overrides", [{"max_request_mb": 0.1}])
def test_a_compressed_table_may_expand_only_to_the_limit_of_a_request(client):
    reply = post_table(client, gzip.compress("\n".join([HEADER, *[ROW] * 1000]).encode()))
    assert reply.status_code == 413
    assert "0.1 MB (UPWELL_MAX_REQUEST_MB)" in reply.json()["detail"]


def test_a_rejected_label_is_cut(client):
    long = "x" * 50_000
    (row,) = post_table(client, f"{HEADER}\n{ROW.replace('indian-ocean', long)}").json()["results"]
    for answer in (row, *batch(client, [example(label=long)])):
        assert (answer["label"], answer["error"]["field"]) == ("x" * 200, "label")
        assert len(json.dumps(answer)) < 1000


@pytest.mark.parametrize("settings_overrides", [{"max_batch_items": 3}])
def test_headers_comments_and_blank_lines_are_not_counted_as_rows_but_have_a_limit(client):
    joined = f"# pass 7\n{HEADER}\n{ROW}\n\n" * 3 + ",,,\n" * 500
    assert len(post_table(client, joined).json()["results"]) == 3
    reply = post_table(client, joined + "\n" * 100_000)
    assert reply.status_code == 413
    assert "blank" in reply.json()["detail"]


def test_json_with_too_many_full_diagnostics_is_refused_however_it_asks(client):
    for item, asked in (({}, "full"), ({"diagnostics": "full"}, "summary"), ({"diagnostics": None}, "full")):
        reply = client.post("/v1/retrievals/batch", json={"items": [item] * 1001}, params={"diagnostics": asked})
        assert "this one has 1,001" in reply.json()["detail"]
    assert len(batch(client, [{"diagnostics": "summary"}] * 1001, diagnostics="full")) == 1001
