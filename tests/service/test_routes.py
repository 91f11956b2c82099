import gzip
import io
import json
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import numpy as np
import psutil
import pytest

import gpufair
from gpufair.service.wire import to_npy
from tests import twins

EVALUATE = "/v1/networks/lesmis/evaluate"
ONE = {"seed_sets": [["Valjean"]]}


def local(network, sets, **options):
    return gpufair.Evaluator(network, **options).evaluate(network.index(sets))


@pytest.mark.parametrize(
    "options",
    [
        {"p": 0.1, "hops": 2, "samples": 10},
        {
            "samples": "exact",
            "equity_weight": 0.2,
            "allocation": {str(group): group + 1 for group in range(6)},
        },
        {"hops": None, "model": "lt", "fairness": "welfare", "alpha": 2},
        {"p": "trivalency", "hops": 3, "fairness": "maximin"},
    ],
)
def test_json_equals_a_new_local_evaluator(http, lesmis, options):
    sets = np.array(lesmis.labels)[twins.random_sets(77, 9, 4)].tolist()
    answer = http.post(EVALUATE, json={"seed_sets": sets, "seed": 7, **options}).json()
    wanted = local(lesmis, sets, seed=7, **options)
    assert [answer[name] for name in ("spread", "fairness", "reach")] == [
        part.tolist() for part in list(vars(wanted).values())[:3]
    ]
    assert answer["groups"] == list(lesmis.group_labels)


def test_without_a_seed_the_answer_names_the_one_drawn(http):
    first, second = (
        http.post("/v1/networks/karate/evaluate", json={"seed_sets": [[0], ["1", 2.0]], "p": 0.3}).json()
        for _ in "12"
    )
    assert first["seed"] != second["seed"]
    assert first["spread"][1] == local(gpufair.load("karate"), [1, 2], p=0.3, seed=first["seed"]).spread
    assert http.post(EVALUATE, json={"seed_sets": []}).json()["spread"] == []


def test_concurrent_requests_get_their_own_answers(http, lesmis):
    def ask(number):
        sets = twins.random_sets(77, 1 + number % 7, 3, seed=number)
        options = {"p": 0.2, "seed": number % 2, "samples": 300}
        table = np.load(
            io.BytesIO(http.post(f"{EVALUATE}.npy", params=options, content=to_npy(sets)).content)
        )
        return table, options, sets

    with ThreadPoolExecutor(16) as pool:
        for table, options, sets in list(pool.map(ask, range(120))):
            assert (
                table[:, :2].tolist() == gpufair.Evaluator(lesmis, **options).evaluate(sets).points.tolist()
            )


def test_curl_uploads_scores_and_deletes(url, write):
    def curl(path, *arguments):
        return subprocess.check_output(["curl", "-sS", "--fail-with-body", url + path, *arguments])

    write("town.csv.gz", gzip.compress(b"from,to\nann,bob\nbob,cy\ncy,di\n"))
    write("groups.csv", "node,age,side\nann,3,w\nbob,4,w\ncy,5,e\ndi,6,e\n")
    made = json.loads(
        curl(
            "/v1/networks", "-F", "graph=@town.csv.gz", "-F", "groups=@groups.csv", "-F", "group_column=side"
        )
    )
    assert (made["id"], made["groups"]) == ("town", {"e": 2, "w": 2})
    assert {"id": "town", "nodes": 4, "edges": 3} in json.loads(curl("/v1/networks"))["networks"]
    assert json.loads(curl("/v1/networks/town/nodes"))["nodes"] == ["ann", "bob", "cy", "di"]
    assert json.loads(curl("/v1/networks/town/evaluate", "-d", '{"seed_sets": [["ann"]], "p": 1}'))[
        "reach"
    ] == [[1, 2]]
    curl("/v1/networks/town", "-X", "DELETE")
    assert b"town" not in curl("/v1/networks")


@pytest.mark.slow
def test_a_large_upload_without_groups_gets_the_same_communities(http):
    edges = np.random.default_rng(0).integers(2000, size=(19_000, 2)).tolist()
    made = http.post("/v1/networks", json={"id": "large", "edges": edges}).json()
    assert made["sha256"] == gpufair.load(edges).fingerprint
    assert http.post("/v1/networks", json={"id": "large", "edges": [[1, 2]]}).status_code == 409
    assert http.delete("/v1/networks/large").status_code == 204


def test_an_uploaded_survey_shows_its_reading(http):
    made = http.post("/v1/networks", files={"graph": ("form.csv", b"id,f1,f2\n1,2,3\n2,3,\n3,1,\n")}).json()
    assert made["reading"]["examples"] == ["1 names 2 and 3", "2 names 3"]
    assert http.delete("/v1/networks/form").status_code == 204


def test_no_route_reads_a_path_that_a_client_names(http, write):
    path = str(Path(write("private.txt", "1 2\n")).resolve())
    for request in (
        {"json": {"id": "x", "edges": path}},
        {"json": {"id": "x", "edges": [[1, 2]], "groups": path}},
        {"files": {"graph": (None, path), "id": (None, "x")}},
        {"files": {"graph": (path, b"")}},
    ):
        assert http.post("/v1/networks", **request).status_code == 422


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ({"seed_sets": [["Valjean"], ["Hugo"]]}, "Seed set 1: 'Hugo' is not a node"),
        ({"seed_sets": [["Javert"], ["Valjean", "Valjean"]]}, "Seed set 1 repeats the seed 'Valjean'"),
        ({"seed_sets": [["Javert"], "Myriel"]}, "Seed set 1 must be a list"),
        ({"seed_sets": [[True]]}, "Seed set 0: a label is a number or a string"),
        ({"seed_sets": [["Valjean"]] * 100_001}, "limit on seed_sets"),
        ({"p": 0.1}, "seed_sets is missing"),
        (ONE | {"p": 2}, "p is 2"),
        (ONE | {"sample": 2}, "Did you mean 'samples'"),
        (ONE | {"samples": 10**15}, "limit on samples"),
        (ONE | {"samples": "exact", "hops": 3}, "one or two hops"),
        (ONE | {"model": "lt", "p": 0.5}, "add up to at most 1"),
        (ONE | {"alpha": 1}, "no effect"),
        (b'{"seed_sets": [[NaN]]}', "not valid JSON"),
        (b"[" * 5000, "not valid JSON"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_json(http, body, message):
    answer = http.post(EVALUATE, **{"content" if isinstance(body, bytes) else "json": body})
    assert answer.status_code == 422
    assert message in answer.json()["detail"]


def pickled():
    np.save(content := io.BytesIO(), np.array([[object()]]))
    return content.getvalue()


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (to_npy(np.array([[0, 1], [2, 77]])), "Seed set 1 has the index 77"),
        (to_npy(np.array([[2**64 - 1]], np.uint64)), "Seed set 0 has the index 18446744073709551615"),
        (to_npy(np.array([[0, 1], [-1, -2]])), "Seed set 1 has the index -2"),
        (to_npy(np.array([[3, 3]], ">i2")), "Seed set 0 repeats"),
        (to_npy(np.ones((2, 2))), "of integers"),
        (
            to_npy(np.ones((2, 2), int)).replace(b"(2, 2), }" + b" " * 8, b"(999999999, 2), }"),
            "but has 32 bytes",
        ),
        (pickled(), "of integers"),
        (b"hello", "not a .npy array"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_arrays(http, body, message):
    answer = http.post(f"{EVALUATE}.npy", content=body)
    assert answer.status_code == 422
    assert message in answer.json()["detail"]


def test_what_is_not_there_or_not_allowed(http):
    assert "Did you mean 'lesmis'" in http.post("/v1/networks/lesmiss/evaluate", json=ONE).json()["detail"]
    assert http.delete("/v1/networks/lesmis").status_code == 403
    assert http.get("/v1/networks", headers={"Host": "elsewhere.example"}).status_code == 403
    assert http.get("/nowhere").json() == {"detail": "Not Found"}
    assert http.post(EVALUATE, json=ONE, headers={"Origin": "http://elsewhere.example"}).status_code == 403


def test_oversized_input_is_refused_and_not_held(http, server):
    # A server's first upload of a file imports pandas, whose 37 MB must not count as held.
    assert http.post("/v1/networks", files={"graph": ("first", b"1 2\n2 3\n")}).is_success
    assert http.delete("/v1/networks/first").is_success
    process = psutil.Process(server[1].pid)
    before = process.memory_info().rss
    for content, length in (
        (iter([b" " * 2**20] * 4000), {}),
        (iter([b" " * 2**20] * 100), {"Content-Length": str(100 << 20)}),
    ):
        answer = http.post(EVALUATE, content=content, headers=length)
        assert (answer.status_code, "limit on body_bytes" in answer.text) == (413, True)
    for content, limit in (
        (b"%%MatrixMarket matrix coordinate pattern general\n4000000000 4000000000 1\n1 2\n", "nodes"),
        (gzip.compress(b"1 2\n" * 2**20) * 1000, "unpacked_bytes"),
        (gzip.compress(b"1 2\n" * 2**20) * 50, "expansion"),
    ):
        answer = http.post("/v1/networks", files={"graph": ("bomb", content)})
        assert (answer.status_code, f"--limit {limit}=" in answer.text) == (422, True)
    assert process.memory_info().rss - before < 60 << 20


@pytest.mark.slow
def test_token_limits_and_a_graceful_stop(serve):
    limits = [f"--limit={pair}" for pair in ("queue=1", "networks=1", "work=1000000000000", "numbers=100000")]
    with (
        serve("lesmis", *limits, GPUFAIR_TOKEN="secret") as (url, process),
        httpx.Client(base_url=url, timeout=120) as http,
    ):
        assert http.get("/health").json()["status"] == "ok"
        assert http.get("/v1/networks").status_code == 401
        assert http.get("/v1/networks", headers={"Authorization": "Bearer wrong"}).status_code == 401
        http.headers["Authorization"] = "Bearer secret"
        full = http.post("/v1/networks", json={"id": "more", "edges": [[1, 2]]})
        assert (full.status_code, full.headers["Retry-After"], "limit on networks" in full.text) == (
            503,
            "1",
            True,
        )
        assert (
            "limit on work"
            in http.post(EVALUATE, json={"seed_sets": [["Valjean"]] * 50_000, "samples": 99_999}).text
        )
        assert "limit on numbers" in http.post(EVALUATE, json={"seed_sets": [["Valjean"]] * 50_000}).text

        def slowly():
            """Holds the queue's one place until the server has been told to stop."""
            yield b" "
            while http.post(EVALUATE, json=ONE).status_code != 503:
                time.sleep(0.01)
            assert "limit on queue" in http.post(EVALUATE, json=ONE).text
            assert http.get("/health").is_success
            process.terminate()
            time.sleep(0.3)
            yield json.dumps(ONE | {"p": 0}).encode()

        assert http.post(EVALUATE, content=slowly()).json()["spread"] == [1 / 77]
        assert process.wait(30) == 0


@pytest.mark.slow
def test_schemathesis_finds_no_fault(serve, write):
    write(
        "schemathesis.toml",
        '[[operations]]\ninclude-path-regex = "evaluate|nodes"\nparameters = { "path.id" = "karate" }\n',
    )
    with serve("karate", "--limit=networks=9999", "--limit=samples=500") as (url, _):
        # A schema cannot say which labels are nodes, so some requests that fit it are rightly refused.
        checks = ["--checks=all", "--exclude-checks=positive_data_acceptance"]
        options = [
            "--max-examples=25",
            "--seed=1",
            "--phases=examples,coverage,fuzzing",
            "--generation-database=none",
        ]
        command = [
            str(Path(sys.executable).with_name("schemathesis")),
            "run",
            f"{url}/openapi.json",
            *checks,
            *options,
        ]
        done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-6000:]
