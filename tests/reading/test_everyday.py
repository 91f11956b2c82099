"""Everyday files: what the user declares wins, and what stays open is asked about or refused."""

import io
import json
import random
import re
import zipfile
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
import torch

import gpufair
from gpufair.reading.base.source import Upload
from tests.reading.asking import ADVICE, followed, read

FIRST = [start + end for start in ("Ad", "El", "Id", "Ol", "Um") for end in ("a", "i", "o", "ia")]
IDS = {
    "names": [f"{first} {last}" for last in ("Moss", "Reed", "Vale", "Wood", "Yew") for first in FIRST],
    "from 0": list(map(str, range(100))),
    "from 1": list(map(str, range(1, 101))),
    "codes": [f"P{number:03}" for number in range(100)],
}


def csv(rows, mark=","):
    return "".join(mark.join(map(str, row)) + "\n" for row in rows)


def ties(network):
    return {frozenset(str(network.labels[end]) for end in pair) for pair in network.arcs.ties().tolist()}


@pytest.fixture
def everyday(shared, monkeypatch):
    monkeypatch.chdir(folder := shared / "data" / "everyday")
    return json.loads((folder / "cases.json").read_text())


@pytest.mark.parametrize(
    "start",
    [
        "info half-asked.csv",
        "info half-asked-silent.csv",
        "info in-weights.txt",
        "info forum.csv",
        "info forum-self-replies.csv",
        "info multiplex.edges",
        "info layers.mpx",
        "info graph.npz",
        "evaluate numbered.txt",
        "info ties.csv --groups namesakes.csv",
        "info ties.csv --groups roster-blank.csv",
        "info ties-slip.csv",
    ],
)
def test_each_shared_case_is_read_right_or_its_cause_is_named(start, everyday, cli):
    (case,) = (one for one in everyday if one["command"].startswith(start))
    found = cli(*case["command"].split(), "--json", status=None)
    if found.json and {name: found.json[name] for name in ("nodes", "edges")} == case["right"]:
        assert ", use --" not in found.err
    else:
        assert case["cause"]
        assert re.search(case["cause"], found.err)


@pytest.mark.parametrize(("ungrouped", "nodes"), [("drop", 12), ("group", 13)])
@pytest.mark.parametrize("blank", ["Kit Hart", "Ada Moss"])
def test_both_options_for_a_blank_group_work(ungrouped, nodes, blank, everyday):
    text = Path("roster-blank.csv").read_text()
    if blank == "Ada Moss":  # She answered, which Kit Hart did not.
        text = text.replace("Ada Moss,7A", "Ada Moss,").replace("Kit Hart,", "Kit Hart,7A")
    groups = Upload("roster.csv", text.encode())
    with pytest.raises(gpufair.InputError, match=f"'{blank}'. Use --ungrouped drop .* or --ungrouped group"):
        gpufair.load("ties.csv", groups, asked="rows")
    assert gpufair.load("ties.csv", groups, asked="rows", ungrouped=ungrouped).num_nodes == nodes


def survey(rng, people, asked, questions, other=()):
    """The answers of `asked` of the `people`, some of whom name nobody; who those are; and their ties."""
    rows, true = [["name", *other, *questions]], set()
    for person in (respondents := rng.sample(people, asked)):
        named = rng.sample([one for one in people if one != person], rng.randint(0, len(questions)))
        true |= {frozenset((person, one)) for one in named}
        blanks = [""] * (len(questions) - len(named))
        rows.append([person, *(rng.randint(18, 60) for _ in other), *named, *blanks])
    return csv(rows), set(respondents), true


def roster(people):
    return Upload("roster.csv", csv([("name", "sex"), *zip(people, "fm" * 50, strict=False)]).encode())


def misreadings(network):
    """The warnings, but for those about how well the survey covers its people."""
    return [one for one in network.warnings if not re.search("Too few have answered|named exactly", one)]


@pytest.mark.parametrize("ids", IDS)
@pytest.mark.parametrize("question", ["friend", "Q"])
def test_a_survey_is_read_right_at_every_share_asked(ids, question):
    rng = random.Random(ids + question)
    for asked in [*range(3, 12), *range(12, 101, 4)]:
        people = IDS[ids][: rng.choice([size for size in (20, 40, 60, 100) if size >= asked])]
        questions = [f"{question}{at + 1}" for at in range(rng.choice([1, 2, 3, 5]))]
        content, respondents, true = survey(rng, people, asked, questions, rng.choice([(), ("age",)]))
        network, said = read(content, groups=roster(people), asked="rows")
        assert network is not None, (content, said)
        assert (ties(network), network.num_nodes, misreadings(network)) == (true, len(people), []), content
        assert {str(network.labels[node]) for node in np.flatnonzero(network.survey.asked)} == respondents


@pytest.mark.parametrize("options", [{}, {"asked": "rows"}])
def test_a_survey_without_its_roster_keeps_every_answer(options):
    rng = random.Random(0)
    for asked in range(4, 61, 2):
        content, _, true = survey(rng, IDS["names"][:60], asked, ["friend1", "friend2", "friend3"])
        network, said = read(content, **options)
        assert network is not None, (content, said)
        assert ties(network) == true, content


def test_the_roster_shows_that_questions_without_numbers_name_people():
    rng = random.Random(0)
    for asked in (5, 10, 20, 40):
        content, _, true = survey(rng, IDS["names"], asked, ["closest", "advice", "borrow"])
        options = {"groups": roster(IDS["names"]), "asked": "rows"}
        _, said = read(content, **options)
        assert "--source-column name --target-column closest,advice,borrow" in said[0]
        network, _ = read(content, source_column="name", target_column="closest,advice,borrow", **options)
        assert ties(network) == true


@pytest.mark.parametrize("ids", IDS)
@pytest.mark.parametrize("split", [None, ";"])
def test_the_roster_shows_who_names_whom_in_a_survey_of_one_question(ids, split):
    rng, people = random.Random(ids), IDS[ids]
    rows, true = [["row", "pupil", "whom", "mood1", "mood2"]], set()
    for person in rng.sample(people, 12):
        named = rng.sample([one for one in people if one != person], rng.randint(0, 3))
        true |= {frozenset((person, one)) for one in named}
        for cell in [split.join(named)] if split else named or [""]:
            rows.append([len(rows), person, cell, rng.randint(1, 5), rng.randint(1, 5)])
    network, _ = read(csv(rows), groups=roster(people), asked="rows", split=split)
    assert (ties(network), network.survey.asked.sum()) == (true, 12)


def forum(columns, self_replies):
    """The rows of 90 posts by 14 people, and who replied to whom."""
    rng, rows, true = random.Random(1), [], set()
    users = [f"u{rng.getrandbits(20):05x}" for _ in range(14)]
    for _ in range(90):
        user, other = rng.sample(users, 2)
        other = user if rng.random() < self_replies else other
        true |= {frozenset((user, other))} if user != other else set()
        text = " ".join(rng.choices(FIRST, k=6)) + "."
        cells = {"text": text, "post": f"p{rng.getrandbits(24):06x}", "user": user, "to": other}
        rows.append([cells[column] for column in columns.split()])
    return rows, true


@pytest.mark.parametrize("self_replies", [0, 0.2])
@pytest.mark.parametrize(
    ("columns", "header"),
    [
        ("text post user to", "Body Post_id User_id Reply_to"),
        ("post text user to", "postId message author inReplyTo"),
        ("text post user to", "Body Post Author Answers"),
        ("post user to text", "Post Author Answers Body"),
        ("user text post to", "Author Body Post Answers"),
        ("text post user to", ""),
        ("post user to text", ""),
    ],
)
def test_a_forum_export_is_read_right_or_the_right_reading_is_offered(columns, header, self_replies):
    rows, true = forum(columns, self_replies)
    content = csv([header.split(), *rows], ";")
    network, said = read(content)
    if said:
        offered = [ties(read(content, **more)[0]) for more in followed(content, {}, said[0])]
        assert true in offered, said
    else:
        assert ties(network) == true


@pytest.mark.parametrize("layers", [1, 2, 3, 6])
@pytest.mark.parametrize(
    "layout", ["{layer} {one} {other} 1", "{layer} {one} {other}", "{one} {layer} {other} {layer} 1"]
)
def test_a_column_of_layers_is_not_taken_for_an_end_unasked(layers, layout):
    rng = random.Random(layers)
    edges = sorted((rng.randint(1, layers), *sorted(rng.sample(range(1, 25), 2))) for _ in range(60))
    content = "".join(layout.format(layer=layer, one=one, other=other) + "\n" for layer, one, other in edges)
    _, said = read(content)
    offered = [ties(read(content, **more)[0]) for more in followed(content, {}, said[0])]
    assert {frozenset(map(str, edge[1:])) for edge in edges} in offered


@pytest.mark.parametrize(
    "above", ["#LAYERS\nwork,UNDIRECTED\n", "#TYPE multiplex\n\n#ACTORS\na\nb\n", "#vertices\na,work\n"]
)
def test_sections_are_not_read_as_edges(above):
    edges = "a,b,work\nb,c,work\n"
    for ending in ("\n", "\r\n"):
        network, said = read(f"{above}\n#EDGES\n{edges}".replace("\n", ending))
        assert network is None
        assert "Save the rows under #EDGES" in said[0]
    assert read(edges)[0].num_edges == read(f"#nodes\n#edges\n{edges}")[0].num_edges == 2


def test_an_archive_of_arrays_is_refused_with_advice_that_works():
    matrix = scipy.sparse.csr_array(np.eye(5, k=1))
    arrays, tensors, advised = io.BytesIO(), io.BytesIO(), io.BytesIO()
    np.savez(arrays, data=matrix.data, indices=matrix.indices, indptr=matrix.indptr)
    torch.save(torch.eye(5), tensors)
    for archive in (arrays, tensors):
        _, (said,) = read(archive.getvalue())
        assert "save_npz" in said
        assert "--member" not in said
    scipy.sparse.save_npz(advised, matrix)
    assert read(advised.getvalue())[0].num_edges == 4
    with zipfile.ZipFile(arrays, "a") as archive:
        archive.writestr("ties.csv", "1,2\n")
    assert "--member" in read(arrays.getvalue())[1][0]
    assert read(arrays.getvalue(), member="ties.csv")[0].num_edges == 1


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("node,degree", "{node},{other}"),
        ("node degree", "{node} {other}"),
        ("rank,node,score", "{rank},{node},0.5"),
        ("id,seed", "{rank},{node}"),
        (",node", "{rank},{node}"),
        ("name\tdegree", "{node}\t{other}"),
    ],
)
def test_a_table_of_one_seed_a_row_is_not_read_as_sets(header, row, cli, tmp_path):
    seeds = [5, 17, 11, 20]
    rows = [row.format(rank=rank, node=node, other=9 - rank) for rank, node in enumerate(seeds)]
    (file := tmp_path / "seeds.csv").write_text("\n".join([header, *rows]))
    command = ("evaluate", "karate", "--seeds", file, "--json")
    assert "--one-set" in cli(*command, status=2).err
    assert re.search("--one-set|'0.5' is not a node", cli(*command, "--list-header", status=None).err)
    (result,) = cli(*command, "--one-set").json["results"]
    assert sorted(result["seeds"]) == sorted(seeds)


def test_a_declared_header_keeps_each_row_a_set(cli, write):
    command = ("evaluate", "karate", "--seeds", write("seeds.csv", "seed,partner\n0,33\n1,32\n"), "--json")
    assert "say so with --list-header" in " ".join(cli(*command, status=2).err.split())
    assert [one["seeds"] for one in cli(*command, "--list-header").json["results"]] == [[0, 33], [1, 32]]


@pytest.mark.parametrize("content", ["seed1,seed2\n5,9\n17,8", "Seed sets\n5 9\n17 8", "seeds,\n5,9\n17,8"])
def test_sets_under_a_title_or_numbered_columns_stay_sets(content, cli, tmp_path):
    (file := tmp_path / "seeds.csv").write_text(content)
    found = cli("evaluate", "karate", "--seeds", file, "--json")
    assert [sorted(one["seeds"]) for one in found.json["results"]] == [[5, 9], [8, 17]]
    assert "Warning" not in found.err


@pytest.mark.parametrize("digits", [2, 6])
@pytest.mark.parametrize(("end", "side"), [(1, "into each target"), (0, "out of each source")])
def test_weights_that_add_up_to_one_show_that_rows_are_arcs(digits, end, side):
    arcs = [(one, other) for one in range(1, 9) for other in range(one + 1, 9) if (one + other) % 3]
    rows = [(*arc, round(1 / sum(arc[end] == one[end] for one in arcs), digits)) for arc in arcs]
    _, (said,) = read(csv(rows), p_column="3")
    assert side in said
    assert "--directed" in said
    assert read(csv(rows), p_column="3", directed=True)[1] == []
    assert read(csv((*row[:2], row[2] / 2) for row in rows), p_column="3")[1] == []


def test_a_matrix_does_not_lose_its_directions_unsaid():
    cycle = np.roll(np.eye(4, dtype=int), 1, axis=1)
    for matrix, is_said in ((cycle, True), (cycle + cycle.T, False), (np.triu(cycle), False)):
        assert ("--directed" in " ".join(gpufair.load(scipy.sparse.csr_array(matrix)).warnings)) == is_said
        assert ("--directed" in " ".join(read(csv(matrix), format="matrix")[0].notes)) == is_said
    assert not gpufair.load(scipy.sparse.csr_array(cycle), directed=True).warnings


def test_a_cell_of_two_people_raises_the_question_beside_names_with_spaces():
    content = "name,friend\noz,nia\nnia,mary ann\nmary ann,oz nia\njo lee,mary ann\n"
    _, (said,) = read(content)
    assert "'oz nia'" in said
    assert "'mary ann'" not in said
    assert [flags for *_, flags in ADVICE.findall(said)] == ["--split space", "--format edges"]
    split, whole = (read(content, **more)[0] for more in followed(content, {}, said))
    assert set(split.labels) == {"oz", "nia", "mary ann", "jo lee"}
    assert "oz nia" in whole.labels


def test_the_roster_says_whether_a_cell_is_one_person():
    content, people = "name,friend\nal,oz nia\nbo,al\n", ["al", "bo", "oz", "nia"]
    assert "--split space" in read(content, groups=roster(people), asked="rows")[1][0]
    network = gpufair.load(Upload("ties", content.encode()), roster([*people, "oz nia"]), asked="rows")
    assert (network.num_edges, misreadings(network)) == (2, [])
