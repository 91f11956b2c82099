"""The columns of the Parquet files in which a study stores its runs. docs/formats.md describes them."""

import pyarrow as pa

FORMAT_VERSION = 1  # It is stored in every row, so that a later release can tell what it reads.
_NUMBERS = pa.list_(pa.float64())
_TEXT = pa.string()
# Values such as p and hops can be words, so those columns are text.
_PROBLEM = (
    {"k": pa.int64()}
    | dict.fromkeys(("p", "hops", "samples", "model", "fairness"), _TEXT)
    | dict.fromkeys(("equity_weight", "alpha", "attendance", "budget"), pa.float64())
)
PROBLEM = pa.schema(_PROBLEM)
SCHEMA = pa.schema(
    {"format_version": pa.int64(), "cell": pa.int64(), "network": _TEXT}
    | _PROBLEM
    | dict.fromkeys(("algorithm", "label", "device", "backend", "ran_on", "gpufair"), _TEXT)
    | dict.fromkeys(("run", "evaluations"), pa.int64())
    | dict.fromkeys(("seconds", "hypervolume", "search_hypervolume"), pa.float64())
    | {"front_seeds": pa.list_(pa.list_(_TEXT))}
    | dict.fromkeys(
        ("front_spread", "front_fairness", "front_spread_error", "front_fairness_error"), _NUMBERS
    )
    | dict.fromkeys(("search_spread", "search_fairness", "history_hypervolume"), _NUMBERS)
    | dict.fromkeys(("front_reach", "search_reach"), pa.list_(_NUMBERS))
    | {"history_evaluations": pa.list_(pa.int64())}
)
