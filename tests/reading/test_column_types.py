"""No column that goes unused keeps a Parquet file from being read, and Stata and SPSS take Python's encodings."""

import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest

import gpufair

ENDS = [list("abcdab"), list("bcdacd")]
NANOSECONDS = pa.array([1, 4_000_000_000_123, None, -7, 10**18 + 1, 0])
DURATIONS = NANOSECONDS.cast(pa.duration("ns"))
MOMENTS = NANOSECONDS.cast(pa.timestamp("ns", "Europe/Paris"))
UNUSED = {
    "durations": DURATIONS,
    "aeons": NANOSECONDS.cast(pa.duration("s")),
    "times": pa.array(range(6), pa.time64("ns")),
    "zoned": MOMENTS,
    "unknown zone": NANOSECONDS.cast(pa.timestamp("ns", "Mars/Base")),
    "far dates": pa.array(range(3_000_000, 3_000_006), pa.date32()),
    "lists": pa.array([[1, 2], [], None, [3], [4], [5]]),
    "lists of moments": pa.ListArray.from_arrays(range(7), MOMENTS),
    "structs": pa.StructArray.from_arrays([DURATIONS, MOMENTS], ["a", "a"]),
    "maps": pa.array([[("a", 1), ("a", 2)]] * 6, pa.map_(pa.string(), pa.int8())),
    "decimals": pa.array([Decimal(number) / 7 for number in range(1, 7)]),
    "binary": pa.array([bytes([255, number, 0]) for number in range(6)]),
    "halves": pa.array(np.arange(1, 7, dtype=np.float16) / 7),
    "nulls": pa.nulls(6),
}


def save(*columns):
    pq.write_table(
        pa.table([*ENDS, *columns], ["source", "target", *["extra"] * len(columns)]), "ties.parquet"
    )
    return "ties.parquet"


@pytest.mark.parametrize("kind", UNUSED)
def test_an_unused_column(kind):
    network = gpufair.load(save(UNUSED[kind]))
    assert (network.labels, network.num_edges) == (tuple("abcd"), 6)


@pytest.mark.parametrize("start", ["", "sys.path.insert(0, 'lacking');"], ids=["pandas", "no pandas"])
def test_all_of_them_under_one_name_in_a_fresh_command(start):
    Path("lacking").mkdir()
    Path("lacking/pandas.py").write_text("raise ModuleNotFoundError(name='pandas')")
    code = f"import sys; {start} from gpufair.cli.app import main; main()"
    command = [sys.executable, "-c", code, "info", save(*UNUSED.values()), "--json"]
    assert '"edges": 6' in subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout


def in_encoding(kind, encoding, word):
    """A file of an old release in which `word` is a person, a column's name and a value label."""
    written = word.encode(encoding)
    blank = "Q" * len(written)
    table = pd.DataFrame({blank: [blank, "b"], "to": ["b", "c"], "team": [1.0, 2.0]})
    options = {"version": 12} if kind == "dta" else {}
    labels = {"team": {1: blank, 2: "other"}}
    getattr(pyreadstat, f"write_{kind}")(table, "old", variable_value_labels=labels, **options)
    Path("old").write_bytes(Path("old").read_bytes().replace(blank.encode(), written))
    return "old"


@pytest.mark.parametrize("kind", ["dta", "sav"])
@pytest.mark.parametrize(
    ("encoding", "word"),
    [
        ("euc-kr", "민준"),
        ("euc_jp", "花子"),
        ("ms932", "花子"),
        ("big5", "志明"),
        ("mac_roman", "Zoë"),
        ("latin_1", "Åsà"),
        ("mac-cyrillic", "Юля"),
        ("UTF8", "Юля"),
    ],
)
def test_pythons_names_for_encodings(kind, encoding, word):
    file = in_encoding(kind, encoding, word)
    network = gpufair.load(
        file, source_column=word, target_column="to", encoding=encoding, where=f"team={word}"
    )
    assert (set(network.labels), network.num_edges) == ({"b", word}, 1)


@pytest.mark.parametrize(
    ("encoding", "cause"),
    [
        ("ascii", "not valid ascii.*--encoding"),
        ("utf-8", "not valid utf-8"),
        ("hex", "not a known"),
        ("klingon", "not a known"),
    ],
)
def test_a_wrong_encoding_is_named(encoding, cause):
    with pytest.raises(gpufair.InputError, match=cause):
        gpufair.load(in_encoding("dta", "euc-kr", "민준"), encoding=encoding)
