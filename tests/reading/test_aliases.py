"""`unmatched` lists the names that the roster lacks, and `aliases` takes the corrections back."""

import csv
import io
import shutil
from pathlib import Path

import openpyxl
import pytest

import gpufair
from gpufair.errors import InputError
from gpufair.experiments.config import NetworkEntry
from gpufair.network.labels import nearest

NORTH = ["Amara Okafor", "Bilal Haddad", "Chen Wei", "Dolores Núñez", "Esi Mensah", "Farid Rahimi"]
SOUTH = ["Greta Lind", "Hiro Tanaka", "Ines Duarte", "Jonas Berg", "Kavya Nair", "Esi Mensa"]
# A slip in a name given, in a respondent's own name, and one that is nearer to a name in the other village.
SLIPS = {"dolores nunez": "Dolores Núñez", "Hiro Tanak": "Hiro Tanaka", "Esi Mens": "Esi Mensah"}
OUTSIDERS = ["#1 the doctor", "=cmd|x"]
ANSWERS = """name,friend1,friend2,count
Amara Okafor,Bilal Haddad,dolores nunez,4
Bilal Haddad,Chen Wei,Esi Mens,5
Chen Wei,Dolores Núñez,=cmd|x,3
Hiro Tanak,Greta Lind,Ines Duarte,6
Greta Lind,Hiro Tanaka,#1 the doctor,2
Ines Duarte,Jonas Berg,Kavya Nair,3
"""
SURVEY = {"asked": "rows", "group_column": "sex", "within": "village", "contacts_column": "count"}
FLAGS = ["answers.csv", "--groups", "roster.csv"]
FLAGS += [word for name, value in SURVEY.items() for word in (f"--{name.replace('_', '-')}", value)]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    rows = [f"{name},{'fm'[at % 2]},{'NS'[name in SOUTH]}" for at, name in enumerate(NORTH + SOUTH)]
    Path("roster.csv").write_text("\n".join(["name,sex,village", *rows]), "utf-8")
    Path("answers.csv").write_text(ANSWERS, "utf-8")


def read(source="answers.csv", **options):
    return gpufair.load(source, "roster.csv", **SURVEY | options)


def rows_of(path):
    return list(csv.reader(io.StringIO(Path(path).read_text("utf-8-sig"))))


def listed():
    with pytest.raises(InputError, match=r"are in names\.csv.*--aliases names\.csv"):
        read(unmatched="names.csv")
    return rows_of("names.csv")


def spelt_right():
    text = ANSWERS
    for old, new in (SLIPS | dict.fromkeys(OUTSIDERS, "")).items():
        text = text.replace(f"{old},", f"{new},")
    return read(io.StringIO(text))


def test_nearest_overlooks_slips_but_not_other_numbers():
    names = ["ADA  MOSS", "Moss Ada", "Jhon", "Zebedee", "007", "P1041", ""]
    found = nearest(names, ["Ada Moss", "John", 7, "P1042"])
    assert found == ["Ada Moss", "Ada Moss", "John", None, "7", None, None]


def test_every_name_is_written_though_the_load_is_refused():
    assert listed() == [
        ["name", "named_by", "nearest"],
        ["'#1 the doctor", "Greta Lind", ""],
        ["'=cmd|x", "Chen Wei", ""],
        ["Esi Mens", "Bilal Haddad", "Esi Mensah"],
        ["Hiro Tanak", "", "Hiro Tanaka"],
        ["dolores nunez", "Amara Okafor", "Dolores Núñez"],
    ]


@pytest.mark.parametrize("saved", ["as written", "comma", "semicolon", "unicode text", "workbook", "mapping"])
def test_the_corrections_give_the_network_that_right_spelling_does(saved):
    rows = listed()
    aliases = "names.csv"
    if saved == "workbook":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append([cell or None for cell in row])
        book.save(aliases := "names.xlsx")
    elif saved == "mapping":
        aliases = SLIPS | dict.fromkeys(OUTSIDERS)
    elif saved != "as written":
        mark, encoding = {"comma": (",", "cp1252"), "semicolon": (";", "cp1252")}.get(saved, ("\t", "utf-16"))
        with Path(aliases).open("w", encoding=encoding, newline="") as file:
            csv.writer(file, delimiter=mark).writerows(rows)
    network = read(aliases=aliases)
    assert network.fingerprint == spelt_right().fingerprint
    assert not any("kept apart" in warning for warning in network.warnings)


def test_zeros_that_a_spreadsheet_took_off_are_restored():
    Path("names.csv").write_text("name,named_by,nearest\n70,1,7\n")
    groups = {"001": "a", "002": "b", "007": "a"}
    network = gpufair.load(io.StringIO("from,to\n001,070\n001,002\n"), groups, aliases="names.csv")
    assert network.labels == tuple(groups)


def test_a_file_that_may_hold_corrections_is_never_changed():
    listed()
    Path("names.csv").write_bytes(
        mine := Path("names.csv").read_bytes().replace(b"Esi Mensah", b"Farid Rahimi")
    )
    read(unmatched="names.csv", aliases="names.csv")
    Path("answers.csv").write_text(ANSWERS + "Jonas Berg,Kavia Nair,,2\n", "utf-8")
    for name in ("names.csv", "roster.csv"):
        with pytest.raises(InputError, match="left alone"):
            read(unmatched=name, aliases="names.csv")
    assert Path("names.csv").read_bytes() == mine
    with pytest.raises(InputError, match=r"--aliases more\.csv"):
        read(unmatched="more.csv", aliases="names.csv")
    assert ["Esi Mens", "", "Farid Rahimi"] in rows_of("more.csv")
    assert read(aliases="more.csv").num_nodes == len(NORTH + SOUTH)


@pytest.mark.parametrize("within", [None, "village"])
def test_each_option_that_the_refusal_offers_works(within):
    with pytest.raises(InputError, match=r"--unmatched FILE.*--ungrouped drop") as refusal:
        read(within=within)
    assert read(within=within, ungrouped="drop").num_nodes == len(NORTH + SOUTH)
    assert ("--ungrouped group" in str(refusal.value)) == (within is None)
    if within is None:
        assert read(within=None, ungrouped="group").num_nodes == len([*NORTH, *SOUTH, *SLIPS, *OUTSIDERS])


def test_a_list_of_those_asked_may_have_the_slips_too():
    listed()
    Path("asked.txt").write_text("\n".join(row[0] for row in rows_of("answers.csv")[1:]))
    assert read(aliases="names.csv", asked="asked.txt").fingerprint == spelt_right().fingerprint


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Esi Mens,Esi Mensah\n", "needs a header"),
        ("name,nearest\nEsi Mens,Esi Mensah\nEsi Mens,Chen Wei\n", "line 3 corrects 'Esi Mens'"),
        ("name,nearest\nEsi Mens,Esi Menzah\n", "lacks 'Esi Menzah', though --aliases"),
        ("name,nearest\nEsi Mens,Hiro Tanak\nHiro Tanak,Hiro Tanaka\n", "corrects that name too"),
    ],
)
def test_bad_corrections_are_refused(text, cause):
    Path("names.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read(aliases="names.csv")


def test_correcting_a_name_that_is_on_the_roster_gets_a_warning():
    network = read(aliases=SLIPS | dict.fromkeys([*OUTSIDERS, "Jonas Berg"]))
    assert any("The roster has 'Jonas Berg'" in warning for warning in network.warnings)


def test_a_list_is_as_long_as_it_was_written():
    people = [f"P{number}" for number in range(12)]
    rows = [f"{one},{people[at - 1]},stranger{at}\n" for at, one in enumerate(people)]
    aliases = {f"stranger{at}": None for at in range(12)}
    answers = io.StringIO("".join(["name,friend1,friend2\n", *rows]))
    assert gpufair.load(answers, dict.fromkeys(people, "a"), asked="rows", aliases=aliases).survey.room == 2


def test_a_config_reads_as_load_does():
    listed()
    entry = NetworkEntry(name="villages", groups="roster.csv", aliases="names.csv", **SURVEY)
    options = entry.model_dump(exclude_unset=True, exclude={"name"})
    assert gpufair.load("answers.csv", **options).fingerprint == spelt_right().fingerprint


@pytest.mark.slow
def test_a_folder_opens_again_after_it_has_moved_with_its_files(cli, tmp_path, monkeypatch):
    listed()
    cli("plan", *FLAGS, "--aliases", "names.csv", "--unmatched", "all.csv", "-k", "2", "--out", "first")
    Path("all.csv").unlink()
    monkeypatch.chdir(tmp_path)
    shutil.move("work", "moved")
    cli("explain", "moved/first")
    cli("plan", "moved/first", "--out", "second")
    assert list(gpufair.load_result("second").network.survey.contacts[:3]) == [4, 5, 3]
    assert not list(tmp_path.rglob("all.csv"))
    Path("moved/names.csv").write_bytes(Path("moved/names.csv").read_bytes().replace(b"Esi Mensah", b""))
    assert "add --aliases moved/names.csv" in cli("explain", "second", status=None).err
    cli("explain", "second", "--aliases", "moved/names.csv")
