"""`contacts_column`: each respondent's answer to "how many do you talk to in all?"."""

import numpy as np
import pytest

import gpufair
from gpufair.errors import InputError

PEOPLE = 40
ASKED = range(1, 25)
# Each count is also someone's id, so that the column could pass for one more name.
COUNTS = {person: str(3 + person * 7 % 20) for person in ASKED} | {2: ""}


def named_by(person):
    return [(person + step) % PEOPLE + 1 for step in (1, 5, 11)]


def write(folder, layout, counts=COUNTS, column="friend4"):
    """The answers and the roster. The count's column is named like one of names."""
    roster = ["id,group" + f",{column}" * (layout == "roster")]
    for person in range(1, PEOPLE + 1):
        roster.append(f"{person},{'ab'[person % 2]}" + f",{counts.get(person, '')}" * (layout == "roster"))
    if layout == "wide":
        rows = [f"id,friend1,friend2,friend3,{column}"]
        rows += [",".join(map(str, [one, *named_by(one), counts[one]])) for one in ASKED]
    elif layout == "long":
        rows = [f"who,{column},whom"]
        rows += [f"{one},{counts[one]},{other}" for one in ASKED for other in named_by(one)]
    else:
        rows = ["id,friend1,friend2,friend3", *(",".join(map(str, [one, *named_by(one)])) for one in ASKED)]
    (folder / "answers.csv").write_text("\n".join(rows))
    (folder / "roster.csv").write_text("\n".join(roster))
    return folder / "answers.csv", folder / "roster.csv"


def read(files, **options):
    return gpufair.load(*files, asked="rows", **{"contacts_column": "friend4", **options})


@pytest.mark.parametrize("layout", ["wide", "long", "roster"])
def test_counts_are_read_and_are_never_names(layout, tmp_path):
    network = read(write(tmp_path, layout))
    expected = [float(COUNTS.get(person) or "nan") for person in network.labels]
    np.testing.assert_array_equal(network.survey.contacts, expected)
    assert network.num_edges == 3 * len(ASKED)
    assert (network.survey.room, network.warnings) == (3, ())


def test_a_full_form_without_counts_advises_the_question(tmp_path):
    files = write(tmp_path, "roster")
    network = read(files, contacts_column=None)
    assert network.cut_at
    assert "--contacts-column" in network.warnings[0]
    assert network.fingerprint != read(files).fingerprint


@pytest.mark.parametrize(("layout", "line"), [("wide", 6), ("long", 14), ("roster", 6)])
@pytest.mark.parametrize("cell", ["many", "-2", "inf"])
def test_a_bad_count_is_refused_with_its_line(layout, line, cell, tmp_path):
    with pytest.raises(InputError, match=f"'5' has '{cell}' on line {line}"):
        read(write(tmp_path, layout, COUNTS | {5: cell}))


@pytest.mark.parametrize(("layout", "option"), [("wide", "missing"), ("roster", "groups_missing")])
def test_a_code_for_no_answer_gets_advice_that_works(layout, option, tmp_path):
    files = write(tmp_path, layout, COUNTS | {5: "999"})
    assert f"--{option.replace('_', '-')} 999" in read(files).warnings[0]
    network = read(files, **{option: "999"})
    assert np.isnan(network.survey.contacts[4])
    assert not network.warnings


def test_two_counts_for_one_person_are_refused(tmp_path):
    answers, roster = write(tmp_path, "long")
    answers.write_text(answers.read_text() + "\n1,33,20")
    with pytest.raises(InputError, match="'33' on line 74, and 10 on another"):
        read((answers, roster))


@pytest.mark.parametrize("cell", ["NA", "n/a", "NaN"])
def test_a_mark_for_no_value_is_no_answer(cell, tmp_path):
    assert np.isnan(read(write(tmp_path, "wide", COUNTS | {5: cell})).survey.contacts[4])
