"""Surveys and contact logs: each is read as it was meant, or gets a message with an option that works."""

import re
import shlex
import warnings

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import gpufair
from gpufair.network.amounts import amounts
from tests.reading.formats.test_doubts import load, pairs
from tests.twins import edges_of, groups_of

PLAN = "plan net.csv -p 0.3 --group-column sex --groups"
FEES = "--cost-column fee --budget"
SURVEY = "survey-two-villages.csv --source-column id --target-column friend1,friend2"


@pytest.mark.parametrize(
    ("command", "asked", "cured", "wanted"),
    [
        (f"{PLAN} sex.csv -k 2 --eligible consent.csv", "consent.csv:consent", "consent.csv:consent", [2, 6]),
        (
            "explain net.csv --groups sex.csv --one-set --seeds leaders.csv",
            "leaders.csv:leader",
            "leaders.csv:leader",
            [2, 5],
        ),
        (
            "explain net.csv --groups sex.csv --seeds leaders.csv",
            "leaders.csv:leader",
            "leaders.csv:leader",
            [2, 5],
        ),
        (f"{PLAN} fees-dot-thousands.csv {FEES} 3000", None, "", [2, 4, 6, 8]),
        (f"{PLAN} fees-exponent.csv {FEES} 3000", None, "", [2, 4, 6]),
        (f"{PLAN} fees-twice.csv {FEES} 40", "Node 4 has two values for its cost, 10 and 90", None, None),
        (f"{PLAN} row-number.csv -k 1 --at-least m:1", "'No' matches", "--node-column pupil", [7]),
        (f"{PLAN} padded-ids.csv -k 1", "'01' for '1'", None, None),
        (f"{PLAN} padded-and-score.csv -k 1", "'01' for '1'", None, None),
        ("info contacts-t-i-j.dat", "looks like times", "--time-column 1", (5, 7)),
        ("info contacts-t-i-j.dat", "looks like times", "--ignore-column 1", (5, 7)),
        ("info ego-source-target.csv", None, "", (5, 4)),
        ("info survey-zero.csv", "The id 0", "--missing 0", (6, 5)),
        (f"info {SURVEY}", "repeat under several values of 'village'", "--site-column village", (8, 7)),
        ("info survey-two-villages.csv", "'village'", "--site-column village", (8, 7)),
        (f"info {SURVEY} --site-column village --group-column village", None, "", {"1": 4, "2": 4}),
        ("info matrix-code-9.dat", "The value 9", "--missing 9", (11, 12)),
        ("info matrix-code-9.dat --format matrix", "The value 9", "--missing 9", (11, 12)),
        ("info matrix-na.csv", "'NA'", "--missing NA", (4, 3)),
        (
            "info net.csv --groups missing-dot.csv --ungrouped drop",
            "Took '.'",
            "--groups-missing '.'",
            {"f": 3, "m": 3},
        ),
        ("info net.csv --groups missing-dot.csv --ungrouped drop --missing .", None, "", {"f": 3, "m": 3}),
        ("info labels.dl", None, "", (5, 3)),
        ("info isolate.vna", None, "", (5, 3)),
        ("info isolate.vna --group-column sex", None, "", {"f": 3, "m": 2}),
        ("info pipes.csv", "lists of nodes", "--split '|'", (5, 5)),
        ("info net.csv --groups clubs.csv", "'art;band'", "--overlap", {"art": 5, "band": 5}),
        ("info like-dislike.csv", "kinds of tie", "--where relation=like", (4, 3)),
        ("info roster-absent.csv", None, "", (5, 5)),
        ("info net.csv --groups people.dta", None, "", {"f": 4, "m": 4}),
        (
            "info two-sheets.xlsx --member Edges --groups two-sheets.xlsx",
            "'People'",
            "--groups-member People",
            {"x": 2, "y": 2},
        ),
    ],
)
def test_the_files_from_fieldwork(cli, shared, monkeypatch, command, asked, cured, wanted):
    monkeypatch.chdir(shared / "data/fieldwork")
    words = [*command.split(), "--json"]
    if asked:
        said = cli(*words, status=None).err
        assert (
            re.search(f"(Error|Warning): .*{re.escape(asked)}", said)
            and (cured or "").removesuffix(" People") in said
        )
    if cured is None:
        return
    found = cli(*(words + shlex.split(cured) if ":" not in cured else [*words[:-2], cured, "--json"]))
    assert "Warning" not in found.err
    if isinstance(wanted, list):
        assert (found.json.get("results") or found.json["runs"][0]["front"])[0]["seeds"] == wanted
    else:
        assert wanted in (found.json["groups"], (found.json["nodes"], found.json["edges"]))


@pytest.mark.parametrize("name", ["at-risk-TRUE.csv", "at-risk-yes.csv"])
def test_yes_and_no_are_an_audience(shared, name):
    network = gpufair.load(
        shared / "data/fieldwork/net.csv", shared / "data/fieldwork" / name, group_column="sex"
    )
    assert sum(gpufair.plan(network, 8, audience_column="at_risk").best.widest.reach.values()) == 4


@pytest.mark.parametrize(
    ("cells", "decimal", "wanted"),
    [
        ("1.200 900 0,5", None, [1200, 900, 0.5]),
        ("1.200 900", ",", [1200, 900]),
        ("1.200 900", None, [np.nan, 900]),
        ("1,200 2,500", None, [np.nan] * 2),
        ("1.200 0.125", ",", [1.2, 0.125]),
        ("1.100E+03 1,5e1 1.200.000 12,34,567", None, [1100, 15, 1_200_000, 1_234_567]),
        ("€1.200 €900", None, [1200, 900]),
        ("1.234,50 1'000 50% yes FALSE 1.2.3", None, [1234.5, 1000, 0.5, 1, 0, np.nan]),
    ],
)
def test_amounts(cells, decimal, wanted):
    assert amounts(cells.split(), decimal).values == pytest.approx(wanted, nan_ok=True)


def study(random):
    """Twelve pupils who each name two, written with one hazard or none. Returns the files and what they mean."""
    ids = random.permutation(12) + 1
    ties = pd.DataFrame(
        [(a, b) for at, a in enumerate(ids) for b in (ids[(at + 1) % 12], ids[(at + 5) % 12])]
    )
    fees = random.choice([800, 950, 1200, 2500], 12)
    people = pd.DataFrame({"id": ids, "sex": np.where(np.arange(12) < 5, "f", "m"), "fee": fees})
    meant = (
        {frozenset(map(str, tie)) for tie in ties.to_numpy()},
        {str(n): s for n, s, _ in people.to_numpy()},
        dict(zip(ids, fees, strict=True)),
    )
    ties.columns = [("from", "to"), ("Source", "Target"), ("ego", "alter")][random.integers(3)]
    wrong = pd.DataFrame([(ids[at], ids[at + 3]) for at in range(5)], columns=ties.columns)
    hazard = random.choice(
        ["none", "yes/no", "kind", "code", "time", "row numbers", "questions", "list", "note"]
    )
    if hazard in ("yes/no", "kind"):
        name, right, other = (
            (("close", "yes", "no"), ("met", "TRUE", "FALSE"))[random.integers(2)]
            if hazard == "yes/no"
            else ("feeling", "likes", "avoids")
        )
        ties = pd.concat([ties.assign(**{name: right}), wrong.assign(**{name: other})])
    elif hazard == "code":
        ties = pd.concat(
            [ties, wrong.assign(**{ties.columns[1]: random.choice(["0", "-99", "99", "77777777", "."])})]
        )
    elif hazard == "time":
        ties[random.choice(["t", "when", "logged"])] = pd.date_range("2024-01-01", periods=24).astype(str)
    elif hazard == "row numbers":
        people.insert(0, random.choice(["No", "row", "#", ""]), range(1, 13))
    elif hazard == "list":
        ties = (
            ties.astype(str)
            .groupby(ties.columns[0], as_index=False)
            .agg(random.choice(["|", " ", "; "]).join)
        )
    elif hazard == "note":
        ties["comment"] = [f"seen {n} times" for n in range(24)]
    ties = ties.sample(frac=1, random_state=0)
    if hazard == "questions":
        extra = [
            ["What is your number?", "Who is your friend?"],
            ['{"ImportId":"QID1"}', '{"ImportId":"QID2"}'],
        ]
        ties = pd.concat([pd.DataFrame(extra[: random.integers(1, 3)], columns=ties.columns), ties])
    style = random.choice(["{}", "{:,}", "{:,.2f}", "${:,}", "{:.3E}"])
    european = {ord("."): ",", ord(","): "."} if random.random() < 0.5 else {}
    people["fee"] = [style.format(fee).translate(european) for fee in fees]
    files = [
        table[random.permutation(table.columns)].to_csv(sep=";" if european else ",", index=False)
        for table in (ties, people)
    ]
    return files, meant, hazard, "comma" if european else "point"


@pytest.mark.parametrize("seed", range(150))
def test_a_study_is_read_as_meant_or_the_message_has_an_option_that_works(seed):
    files, meant, hazard, decimal = study(np.random.default_rng(seed))

    def read(**options):
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            try:
                network = load(*files, group_column="sex", **options)
                fees = network.columns["fee"].numbers("cost", network.labels, np.inf, None)
            except gpufair.InputError as error:
                return None, [str(error)]
        found = edges_of(network), groups_of(network), dict(zip(network.labels, fees, strict=True))
        return found, [*network.warnings, *(str(one.message) for one in said)]

    options, (found, said) = {}, read()
    assert hazard not in ("none", "note") or all("--decimal" in message for message in said)
    while found != meant:
        assert said, "It was misread in silence."
        assert re.search("--[a-z-]+ ", said[0]), (said, files)
        name, value = re.search(r"--([a-z-]+) ('[^']*'|\S+?)\.?(?: |$)", said[0]).groups()
        name = name.replace("-", "_")
        assert name not in options, said
        options[name] = decimal if name == "decimal" else value.strip("'")
        found, said = read(**options)


@pytest.mark.parametrize(
    "content",
    [
        "dl n=4 format=fullmatrix\nlabels:\na,b,c,d\ndata:\n0 1 0 0\n0 0 1\n0\n0 0 0 0 0 0 0 0\n",
        "DL N = 4\nFORMAT = FULLMATRIX DIAGONAL ABSENT\nROW LABELS:\na b c d\nCOLUMN LABELS:\na b c "
        "d\nDATA:\n1 0 0\n0 1 0\n0 0 0\n0 0 0",
        "dl n=4 labels embedded\ndata:\na b c d\na 0 1 0 0\nb 0 0 1 0\nc 0 0 0 0\nd 0 0 0 0\n",
        'DL n=4\nformat = nodelist1\nlabels embedded:\ndata:\nb a "c"\nd\n',
        "dl n 4 format lowerhalf\nlabels:\na b c d\ndata:\n0\n1 0\n0 1 0\n0 0 0 0\n",
        '*Node properties\nID x y\n"d" 1 1\n*Tie data\nFROM TO talks\na b 1\n"b" c 2\n'
        "*Tie properties\nFROM TO color\na d 3\n",
    ],
)
def test_ucinet(content):
    network = load(content)
    assert (edges_of(network), network.labels, network.warnings) == (pairs("a-b b-c"), tuple("abcd"), ())


def test_a_dl_file_with_two_relations_or_cut_short():
    content = "dl n=2 nm=2\nmatrix labels:\nlike, avoid\ndata:\n0 1\n1 0\n0 0\n0 0\n"
    assert [load(content, member=name).num_edges for name in ("like", "avoid")] == [1, 0]
    for text, message in (
        (content, "several relations"),
        ("dl n=3\ndata:\n0 1", "need 9 values"),
        ("dl nr=2 nc=3\ndata:\n", "two kinds"),
    ):
        with pytest.raises(gpufair.InputError, match=message):
            load(text)


@pytest.mark.parametrize("kind", ["dta", "sav"])
def test_value_labels_and_missing_codes(kind, write):
    people = pd.DataFrame(
        {"id": [1.0, 2, 3, 4], "sex": [1, 2, 2, 9 if kind == "sav" else np.nan], "fee": [1.234, 5, 6, 7]}
    )
    codes = {"missing_ranges": {"sex": [9]}} if kind == "sav" else {}
    getattr(pyreadstat, f"write_{kind}")(
        people, "people", variable_value_labels={"sex": {1: "f", 2: "m"}}, **codes
    )
    network = gpufair.load([(1, 2), (2, 3), (3, 4)], "people", group_column="sex", ungrouped="drop")
    assert groups_of(network) == {"1": "f", "2": "m", "3": "m"}
    assert network.columns["fee"].numbers("cost", network.labels, np.inf, None).tolist() == [1.234, 5, 6]
    with open("people", "rb") as file, pytest.raises(gpufair.InputError, match="cut short"):
        gpufair.load(write("cut", file.read(150)))


def test_sites_in_the_groups_file_and_in_a_list(cli, write):
    write("ties.csv", "school,from,to\nA,1,2\nA,2,3\nB,1,2\n")
    write("people.csv", "school,id,sex,agreed\nA,1,f,no\nA,2,m,no\nA,3,m,yes\nB,1,m,\nB,2,f,x\n")
    given = (
        "ties.csv",
        "--site-column",
        "school",
        "--groups",
        "people.csv",
        "--group-column",
        "sex",
        "--group-column",
        "school",
    )
    found = cli("plan", *given, "-k", 2, "--eligible", "people.csv:agreed", "--json")
    assert found.json["runs"][0]["front"][0]["seeds"] == ["A:3", "B:2"] and "Warning" not in found.err
    assert found.json["network"]["groups"] == {"sex=f": 2, "sex=m": 3, "school=A": 3, "school=B": 2}
    assert cli("plan", *given, "-k", 1, "--eligible", "people.csv:sex=f", "--json").json["settings"][
        "eligible"
    ] == ["A:1", "B:2"]


def test_a_zero_for_nobody_leaves_a_group_named_zero():
    network = load("id,f1,f2\n1,2,0\n2,3,0\n3,0,0\n", "id,girl\n1,0\n2,1\n3,1\n", missing="0")
    assert groups_of(network) == {"1": "0", "2": "1", "3": "1"}


def test_a_weight_that_is_not_there_and_the_attributes_that_are(cli, write):
    edges = '<edge source="a" target="b"><attvalues><attvalue for="count" value="3"/></attvalues></edge>'
    write("g.gexf", f"<gexf><graph><edges>{edges}</edges></graph></gexf>")
    assert "Choose from 'count'" in cli("plan", "g.gexf", "-k", 1, "--p-column", "weight", status=2).err
    assert cli("info", "g.gexf", "--json").json["edge_attributes"] == ["count"]
    assert "Every probability" in load("*Vertices 4\n*Edges\n1 2\n2 3\n3 4\n", p_column="weight").warnings[0]


@pytest.mark.parametrize(
    ("content", "option"),
    [
        ("id,f1,f2\n1,2,9\n2,3,1\n3,9,9\n4,5,1\n5,4,2\n", "--missing 9"),
        (
            "aid,m1,m2\n90316123,90316124,77777777\n90316124,90316123,99999999\n",
            "--missing 77777777,99999999",
        ),
        ("ego,alter\n1,2\n2,3\n3,0\n4,1\n", "--missing 0"),
        ("1 2 5321\n2 3 140\n1 3 99940\n1 2 80123\n1 2 777\n", "--time-column 3"),
        ("hamlet,from,to\n1,1,2\n1,2,3\n2,1,3\n2,3,2\n", "--site-column hamlet"),
        ("from,to,feeling\na,b,like\nb,c,dislike\n", "--where feeling=like"),
        ("ego,alter\nRespondent name,Friend name\nAl,Bo\nBo,Cy\n", "second header"),
        ("0 1 0 0\n1 0 0 1\n-9 -9 -9 -9\n0 0 1 0\n", "--tie-column value"),
        (",A,B,C,D\nA,0,1,1,0\nB,1,0,0,1\nC,0,0,0,1\n", "absent people"),
    ],
)
def test_other_files_of_these_kinds(content, option):
    assert option in " ".join(load(content).warnings)


@pytest.mark.parametrize(
    "content",
    [
        "1,no\n2,yes\n3,yes\n4,no\n",
        "pupil,consent\n1,2\n2,1\n",
        "id,answer\n1,refused\n2,accepted\n",
        "id,ok\n1,\n2,x\n",
    ],
)
def test_a_list_in_which_some_say_no(cli, write, content):
    assert "use list.csv:" in cli(
        "plan", "karate", "-k", 1, "--eligible", write("list.csv", content), status=2
    ).err.replace("'", "")


def test_a_long_column_is_read_as_a_short_one_is():
    for cells in (["0.25", "1e-3", "7"], ["0.25", "1,5"], ["1.200", "0,5"], ["3", None]):
        assert amounts(cells * 600).values[: len(cells)] == pytest.approx(amounts(cells).values, nan_ok=True)
