"""The columns of a stored piece. docs/formats.md describes them."""

import pyarrow as pa

FORMAT_VERSION = 1
_NUMBERS = pa.list_(pa.float64())
_TEXT = pa.string()
# Values such as p and hops can be words, so the problem's columns are text, but for k and the amounts.
PROBLEM = pa.schema(
    {"k": pa.int64()}
    | dict.fromkeys(("p", "hops", "samples", "model", "fairness"), _TEXT)
    | dict.fromkeys(("equity_weight", "alpha", "attendance", "budget"), pa.float64())
)
SCHEMA = pa.schema(
    [
        *pa.schema({"format_version": pa.int64(), "cell": pa.int64(), "network": _TEXT}),
        *PROBLEM,
        *pa.schema(
            dict.fromkeys(("algorithm", "label", "device", "backend", "ran_on", "gpufair"), _TEXT)
            | dict.fromkeys(("run", "evaluations"), pa.int64())
            | dict.fromkeys(("seconds", "hypervolume", "search_hypervolume"), pa.float64())
            | {"front_seeds": pa.list_(pa.list_(_TEXT))}
            | dict.fromkeys(
                ("front_spread", "front_fairness", "front_spread_error", "front_fairness_error"), _NUMBERS
            )
            | dict.fromkeys(("search_spread", "search_fairness", "history_hypervolume"), _NUMBERS)
            | dict.fromkeys(("front_reach", "search_reach"), pa.list_(_NUMBERS))
            | {"history_evaluations": pa.list_(pa.int64())}
        ),
    ]
)
