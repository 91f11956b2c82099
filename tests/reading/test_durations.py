"""The units in which `--duration` may be written."""

import pytest

import gpufair
from gpufair.reading.base.source import Upload

LOG = Upload("log.csv", b"from,to,day\na,b,2024-03-01\nb,c,2024-03-02\n")


@pytest.mark.parametrize(
    ("written", "seconds"),
    [
        ("2weeks", 1_209_600),
        ("1 day 2 hrs", 93_600),
        ("5m", 300),
        ("5 minutes", 300),
        ("9s", 9),
        ("9secs", 9),
    ],
)
def test_a_unit_has_several_spellings(written, seconds):
    assert gpufair.load(LOG, time_column="day", duration=written).contacts.duration == seconds


@pytest.mark.parametrize("written", ["500ms", "1 month"])
def test_no_other_unit_is_taken_for_minutes(written):
    with pytest.raises(gpufair.InputError, match="needs a unit"):
        gpufair.load(LOG, time_column="day", duration=written)
