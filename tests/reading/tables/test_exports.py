"""Survey exports and logs: what is read, what is asked, and what is shown."""

import json
import re
import shlex
import sys
import tomllib
from pathlib import Path

import pandas as pd
import pyreadstat
import pytest

import gpufair
from tests.reading.asking import followed, read
from tests.twins import edges_of, groups_of

# For each row of the folder's README: the sizes, if it is read; and what must be said, if anything.
OUTCOMES = {
    "info start-end-survey.csv": ((6, 10), None),
    "info start-end-meetings.csv": ((6, 7), "look like times.*--time-column start"),
    "info start-end-meetings.csv --time-column start": ((6, 7, 9), None),
    "info ratings-beside-friends.csv": ((30, 88), None),
    "plan ratings-beside-friends.csv -k 3 -p 0.2": ((30, 88), "named exactly 3.*too low"),
    "info two-waves-wide.csv": ((10, 17), "10 people, 17 ties.*10 people, 18 ties"),
    "info tick-boxes.csv": ((8, 15), None),
    "info tick-boxes.csv --missing 0": ((8, 15), None),
    "info tick-boxes.csv --format matrix": ((8, 15), None),
    "info labels-on-one-end.dta": ((6, 12), None),
    "info two-people-one-label.dta": ((6, 12), None),
    "info spaces-in-cell.csv": ((10, 6), r"6 people, 8 ties\), use --split space"),
    "info long-first-day.csv": ((40, 209), "looks like times"),
    "info negative-ratings.csv": ((15, 27), "Negative ties.*--tie-column Evaluation"),
    "info spells.csv --time-column begin": ((5, 4, 4), "only at its first moment"),
    "info spells.csv": ((5, 4), "'begin'.* like times"),
    "info gephi-timeset.csv": ((6, 10), "'timeset' looks like times"),
    "info past-midnight.csv --time-column time": ((6, 6, 7), "put on one day.*past midnight"),
    "info one-NA.csv": ((7, 5), "--missing NA"),
    "info seconds-and-millis.csv --time-column timestamp": ((6, 12, 12), "1,000 times"),
    "info step-i-j-distance.csv": (None, "38 people, 60 ties, 600 contacts., use --time-column 1"),
    "info dyads-with-covariates.csv --tie-column helps": ((12, 24), None),
    "info survey-without-numbers.csv": ((6, 10), None),
    "plan net.csv -k 2 -p 0.3 --eligible consent-with-title.csv:agreed": ((6, 10), None),
    "info one-site-of-several.csv --where school=north --groups one-site-of-several.csv --group-column sex": (
        (6, 9),
        None,
    ),
    "info stray-byte.csv --encoding latin-1": ((6, 10), None),
}
WAVES = "pupil,sex,w1_pal1,w1_pal2,w2_pal1,w2_pal2\n"
WAVES += "Ada,f,Ben,Sam,Dee,\nBen,m,Sam,,Dee,Ada\nSam,m,Ada,Dee,Dee,\nDee,f,Sam,,,\n"


def sizes(document):
    return tuple(document[name] for name in ("nodes", "edges", "contacts") if name in document)


def test_each_row_of_the_readme_is_here(shared):
    assert re.findall("`gpufair (.*?)`", (shared / "data/surveys/README.md").read_text("utf-8")) == list(
        OUTCOMES
    )


@pytest.mark.parametrize("command", OUTCOMES)
def test_the_files_of_the_surveys_folder(cli, shared, monkeypatch, command):
    monkeypatch.chdir(shared / "data/surveys")
    wanted, asked = OUTCOMES[command]
    found = cli(*shlex.split(command), "--json", status=0 if wanted else 2)
    said = re.findall("(?m)^(?:Warning|Error): (?!.*too small|.*true reach is not known).*", found.err)
    assert len(said) == bool(asked) and re.search(asked or "", "".join(said))
    assert not wanted or sizes(found.json.get("network", found.json)) == wanted
    if "--eligible" in command:
        assert found.json["settings"]["eligible"] == ["Ann", "Cy", "Ed"]
    if "--groups" in command:
        assert found.json["groups"] == {"f": 3, "m": 3}
    if len(words := command.split()) == 2 and asked:
        assert list(followed(Path(words[1]).read_bytes(), {}, said[0].partition(": ")[2]))


def test_every_command_shows_the_reading_but_the_page_names_nobody_by_it(cli, write):
    write(
        "s.csv", "pupil,sex,pal1,pal2,pal3\nAda,f,Ben,<b>Sam,Dee\nBen,m,Dee,,\n<b>Sam,m,Dee,Ben,\nDee,f,,,\n"
    )
    roles = "Columns are read as person: pupil; nominee: pal1, pal2 and pal3; attribute: sex."
    rows = "Ada names Ben, <b>Sam and Dee. Ben names Dee. Named most often: Dee (3), Ben (2) and <b>Sam (1)."
    for command in (["plan", "-k", 1, "--out", "out"], ["evaluate", "--seeds", write("seeds.txt", "Ada\n")]):
        assert cli(command[0], "s.csv", *command[1:]).err.splitlines()[:2] == [roles, rows]
    assert "Ada names" not in next(Path("out").glob("*.html")).read_text("utf-8")
    assert re.search("nominee +pal1, pal2, pal3\n", cli("info", "s.csv").out)
    assert cli("info", "s.csv", "--json").json["reading"]["most_named"][0] == ["Dee", 3]
    assert "Columns" not in cli("plan", write("plain.csv", "from,to\na,b\nb,c\n"), "-k", 1).err


@pytest.fixture
def typing(monkeypatch):
    """Puts the user at a terminal. What they have not typed yet stays in the list."""
    lines = []
    monkeypatch.setattr("gpufair.cli.loading.is_attended", lambda: True)
    monkeypatch.setattr(sys, "stdin", type("Keys", (), {"readline": lambda _: lines.pop(0)})())
    return lines


def test_a_reading_is_picked_saved_and_used_again(cli, write, typing):
    write("waves.csv", WAVES)
    assert cli("info", "waves.csv", "--json").json["warnings"]
    typing += ["9\n", "2\n"]
    found = cli(
        "plan", "waves.csv", "-k", 1, "--group-column", "sex", "--save-reading", "r.toml", "--out", "out"
    )
    assert not typing and "2. 'pupil' names 'w2_pal1,w2_pal2' (4 people, 4 ties)" in found.err
    assert "Warning: Several" not in found.err
    assert tomllib.loads(Path("r.toml").read_text("utf-8")) == {
        "format_version": 1,
        "group_column": "sex",
        "source_column": "pupil",
        "target_column": "w2_pal1,w2_pal2",
    }
    again = gpufair.load("waves.csv", reading="r.toml")
    assert not again.warnings and again.fingerprint == gpufair.load_result("out").network.fingerprint
    assert cli("info", "waves.csv", "--reading", "r.toml", "--json").json["groups"] == {"f": 2, "m": 2}
    typing += ["\n"]
    assert "Warning: Several" in cli("info", "waves.csv").out and not typing


def test_without_a_terminal_nothing_is_asked(cli, write):
    assert "Which is right" not in cli("info", write("waves.csv", WAVES)).err


def test_a_config_takes_a_reading(cli, write):
    write("waves.csv", WAVES)
    write("r.toml", 'source_column = "pupil"\ntarget_column = "w2_pal1..2"\n')
    networks = '[[networks]]\nname = "w"\nsource = "waves.csv"\nreading = "r.toml"\n'
    write("c.toml", f'k = 1\nruns = 1\nalgorithms = ["degree"]\n{networks}')
    assert "w: Ada names Dee." in cli("experiment", "c.toml", "--out", "out").err


def test_options_beside_a_saved_reading_and_bad_readings(cli, write):
    write("t.csv", "from,to,wave,km\na,b,1,1\nb,c,2,1\nc,d,2,9\n")
    cli("info", "t.csv", "--where", "wave=1", "--where", "km<5", "--save-reading", "r.toml")
    assert edges_of(gpufair.load("t.csv", reading="r.toml")) == {frozenset("ab")}
    assert edges_of(gpufair.load("t.csv", reading="r.toml", where="wave=2")) == {frozenset("bc")}
    assert "leaves it alone" in cli("info", "t.csv", "--save-reading", "t.csv", status=2).err
    for text, cause in [
        ("sorce_column = 1", "Did you mean 'source_column'"),
        ("format_version = 2", "newer"),
        ("core = 'x'", "core: "),
        ("a,b", "not TOML"),
    ]:
        assert cause in cli("info", "t.csv", "--reading", write("bad.toml", text), status=2).err


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ("km<5", "ab"),
        (["km>=5", "km<=7.5"], "bc cd"),
        ("km!=5", "ab cd de"),
        ("day>2024-03-02", "cd de"),
        ("age<18=no", "bc"),
    ],
)
def test_comparisons(where, kept):
    rows = "a,b,1,2024-03-01,y\nb,c,5,2024-03-02,no\nc,d,7.5,2024-03-03,y\nd,e,,2024-03-10,y\n"
    network, _ = read("from,to,km,day,age<18\n" + rows, where=where)
    assert edges_of(network) == set(map(frozenset, kept.split()))
    assert "'far' is neither" in read("from,to,x\na,b,far\n", where="x<3")[1][0]


def test_a_range_passes_over_columns_of_another_name():
    content = "id,f1,f1_age,f2,f2_age,f3\na,b,9,c,8,d\nb,c,8,,,\n"
    assert read(content, source_column="id", target_column="f1..f3")[0].labels == tuple("abcd")


@pytest.mark.parametrize(
    ("rows", "elapsed", "asked"),
    [
        (["24-01-30", "24-02-02", "24-02-13"], 14 * 86_400, "may have it first"),
        (["01/02/2024 9:00 PM", "03/02/2024 9:00 AM"], 36 * 3600, "day-first or month-first"),
    ],
)
def test_the_order_of_a_date_is_asked_and_the_first_answer_works(rows, elapsed, asked):
    content = "from,to,when\n" + "".join(f"{n},{n + 1},{time}\n" for n, time in enumerate(rows))
    said = read(content, time_column="when")[1][0]
    options = next(followed(content, {"time_column": "when"}, said))
    assert asked in said and read(content, **options)[0].contacts.summary()["span"] == elapsed


def test_a_date_and_a_clock_in_two_columns():
    content = "from,to,date,time\na,b,2024-03-01,23:00\nb,c,2024-03-02,01:00\nc,d,2024-03-02,02:00\n"
    for options in ({}, {"time_column": "date"}, {"time_column": "time"}):
        assert "use --time-column date,time." in read(content, **options)[1][0]
    network, said = read(content, time_column="date,time")
    assert (network.contacts.summary()["span"], said) == (3 * 3600, [])


def test_a_rare_value_far_down_a_long_table_is_found():
    rows = [f"{n},{n + 1},{n % 50 + 1}\n" for n in range(120_000)]
    rows[70_001] = "70001,70002,-4\n"
    assert "Negative ties" in read("from,to,mark\n" + "".join(rows))[1][0]


def test_a_column_that_would_change_nothing_raises_no_doubt():
    assert "Negative" in read("from,to,sign\na,b,1\nb,c,1\nc,a,-1\n")[1][0]
    assert read("from,to,sign\na,b,1\nb,c,1\nb,a,-1\n")[1] == []


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("id,t_1,t_2,t_3,t_4\n1,0,1,0,0\n2,oops,0,1,0\n3,0,0,0,1\n4,1,0,0,0\n", "line 3 has 'oops'"),
        (
            "id,t_1,t_2,t_3,t_4,t_5\n1,,1,2,2,2\n2,2,,1,2,2\n3,2,2,,1,2\n4,2,2,2,,1\n5,1,2,2,2,\n",
            "--missing 2",
        ),
        (
            "name,talk_1,talk_2,talk_3\nAl,0,1,0\nBo,0,0,1\nCy,1,0,0\nDi,1,0,1\n",
            "do not say whom each stands for",
        ),
        ("id,f1,f2\n1,2,3\n2,3,4\n3,4,5\n4,5,1\n5,1,2\nEnd of export,,\n", "Line 7"),
        ("who,start,end\nAl,2024-01-01,2024-01-02\nBo,2024-01-03,2024-01-04\n", "were read as people"),
        (
            "Who?,Best friend?,Else?\nAl,Bo,Cy\nBo,Cy,Di\nCy,Di,Al\nDi,Bo,Al\n",
            "a header or an edge|More nodes",
        ),
    ],
)
def test_slips_in_a_survey_are_named(content, said):
    assert re.search(said, read(content)[1][0])


def test_someone_who_names_nobody_keeps_their_group():
    network, _ = read("id,sex,f1,f2\n1,f,2,3\n2,m,3,\n3,m,,\n", group_column="sex")
    assert groups_of(network) == {"1": "f", "2": "m", "3": "m"}


def test_a_partial_survey_on_a_full_form_is_warned_of():
    roster = {person: "ab"[person % 2] for person in range(60)}
    for lengths, is_cut in (([3] * 12 + [1, 2] * 4, True), (range(1, 21), False)):
        ties = [(person, 20 + other) for person, length in enumerate(lengths) for other in range(length)]
        said = " ".join(gpufair.load(ties, roster, asked=range(20)).warnings)
        assert ("12 of the 20 who named anyone named exactly 3" in said, "no room" in said) == (
            is_cut,
            is_cut,
        )


def test_a_stray_byte_matters_only_in_a_name():
    assert "stray control character" in read("from,to\nAl,B\x08o\nBo,Cy\n")[1][0]
    assert "--encoding" not in read(bytes(range(1, 128)) * 9)[1][0]


def test_strengths_durations_and_encodings_of_spss_and_stata():
    table = pd.DataFrame(
        {"ego": [1, 2, 3], "alter": [2, 3, 4], "close": [0, 1, 2], "at": [60.0, 90_000, 3600]}
    )
    labels = {"close": {0: "stranger", 1: "a little", 2: "a lot"}}
    pyreadstat.write_sav(table, "t.sav", variable_value_labels=labels, variable_format={"at": "TIME8"})
    for options in (
        {"tie_column": "close"},
        {"where": "close>0"},
        {"where": ["close=a lot", "close=a little"]},
    ):
        assert gpufair.load("t.sav", **options).labels[-3:] == (2, 3, 4)
        assert gpufair.load("t.sav", **options).num_edges == 2
    assert gpufair.load("t.sav", time_column="at").contacts.summary()["span"] == 89_940
    pd.DataFrame({"from": ["QQQ"], "to": ["b"]}).to_stata("old.dta", version=114, write_index=False)
    old = Path("old.dta").read_bytes().replace(b"QQQ", "Юля".encode("cp1251"))
    assert read(old, encoding="cp1251")[0].labels == ("b", "Юля")


def test_a_labelled_roster_goes_by_the_ids_that_the_network_has():
    people = pd.DataFrame({"id": [1, 2, 3], "sex": [1, 2, 1]})
    labels = {"id": {1: "Maria", 2: "Bo", 3: "Maria"}, "sex": {1: "f", 2: "m"}}
    pyreadstat.write_dta(people, "people.dta", variable_value_labels=labels)
    assert groups_of(gpufair.load([(1, 2), (2, 3)], "people.dta")) == {"1": "f", "2": "m", "3": "f"}


def test_labels_that_are_the_names_in_another_column_or_in_the_header():
    names = {1: "Al", 2: "Bo", 3: "Cy", 4: "Di"}
    survey = pd.DataFrame({"pupil": names.values(), "pal1": [2, 3, 4, 1], "pal2": [3, None, None, None]})
    pyreadstat.write_sav(survey, "survey.sav", variable_value_labels={"pal1": names, "pal2": names})
    grid = pd.DataFrame(
        {"who": list(names), "Al": [0, 0, 0, 1], "Bo": [1, 0, 0, 0], "Cy": [1, 1, 0, 0], "Di": [0, 0, 1, 0]}
    )
    pyreadstat.write_dta(grid, "grid.dta", variable_value_labels={"who": names})
    ties = {frozenset(pair.split("-")) for pair in ("Al-Bo", "Bo-Cy", "Cy-Di", "Di-Al", "Al-Cy")}
    assert edges_of(gpufair.load("survey.sav")) == edges_of(gpufair.load("grid.dta")) == ties


def test_where_chooses_among_the_rows_of_a_list_too(cli, write):
    rows = "n,1,2,no\nn,2,3,yes\nn,3,1,no\ns,1,3,yes\ns,2,1,no\ns,3,2,yes\n"
    write("all.csv", "school,from,to,agreed\n" + rows)
    found = cli("plan", "all.csv", "-k", 1, "--where", "school=n", "--eligible", "all.csv:agreed", "--json")
    assert found.json["settings"]["eligible"] == [2]


def test_a_folder_that_was_made_on_another_guess_still_opens(cli, write):
    cli(
        "plan",
        write("w.csv", WAVES),
        "-k",
        1,
        "--source-column",
        "pupil",
        "--target-column",
        "3..6",
        "--out",
        "out",
    )
    record = json.loads(Path("out/result.json").read_text("utf-8"))
    record["network"]["options"] |= {"source_column": None, "target_column": None}
    write("out/result.json", json.dumps(record))
    with pytest.warns(UserWarning, match="would read other columns"):
        assert gpufair.load_result("out").network.num_edges == 6
    record["network"]["notes"] = []
    write("out/result.json", json.dumps(record))
    assert "reads them otherwise: it had 6 edges" in cli("explain", "out", status=2).err
    assert "4 edges" in cli("explain", "out", "--network", "w.csv").err


def test_a_form_is_seen_to_be_full_though_most_had_room_to_spare():
    roster = {person: "ab"[person % 2] for person in range(120)}
    for at_four, room in ((8, 5), (14, 0)):
        lengths = [1] * 30 + [2] * 20 + [4] * at_four + [5] * 12
        ties = [(person, 100 + other) for person, length in enumerate(lengths) for other in range(length)]
        assert gpufair.load(ties, roster, asked=range(len(lengths))).survey.room == room
