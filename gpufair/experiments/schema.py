"""The columns of the Parquet files in which a study stores its runs. docs/formats.md describes them."""

import pyarrow as pa

FORMAT_VERSION = 1  # It is stored in every row, so that a later release can tell what it reads.
OUTSIDE = "outside"  # The `algorithm` of runs that were made elsewhere, and taken in by `gpufair add`.
_TEXT = pa.string()
_INTEGER = pa.int64()
_NUMBER = pa.float64()
_NUMBERS = pa.list_(_NUMBER)
# The columns that state the problem. Values such as p and hops can be words, so those are text.
PROBLEM = {
    "k": _INTEGER,
    "p": _TEXT,
    "hops": _TEXT,
    "samples": _TEXT,
    "model": _TEXT,
    "fairness": _TEXT,
    "equity_weight": _NUMBER,
    "alpha": _NUMBER,
    "attendance": _NUMBER,
    "budget": _NUMBER,
}
SCHEMA = pa.schema(
    {
        "format_version": _INTEGER,
        "cell": _INTEGER,
        "network": _TEXT,
        **PROBLEM,
        "algorithm": _TEXT,
        "label": _TEXT,
        "device": _TEXT,
        "backend": _TEXT,
        "ran_on": _TEXT,
        "gpufair": _TEXT,
        "run": _INTEGER,
        "evaluations": _INTEGER,
        "seconds": _NUMBER,
        "hypervolume": _NUMBER,
        "search_hypervolume": _NUMBER,
        "front_seeds": pa.list_(pa.list_(_TEXT)),
        "front_spread": _NUMBERS,
        "front_fairness": _NUMBERS,
        "front_spread_error": _NUMBERS,
        "front_fairness_error": _NUMBERS,
        "search_spread": _NUMBERS,
        "search_fairness": _NUMBERS,
        "history_hypervolume": _NUMBERS,
        "front_reach": pa.list_(_NUMBERS),
        "search_reach": pa.list_(_NUMBERS),
        "history_evaluations": pa.list_(_INTEGER),
        "anytime_evaluations": pa.list_(_INTEGER),
        "anytime_seconds": _NUMBERS,
        "anytime_hv": _NUMBERS,
    }
)
