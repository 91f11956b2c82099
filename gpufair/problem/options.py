"""This module declares every option of a problem but k. Flags, config keys and request fields are made from these."""

from gpufair.diffusion.models.options import MODEL_OPTIONS
from gpufair.options import DIFFUSION, FAIRNESS, SEARCH, Option

_NODES = "FILE|A,B"

# It is a rule, but it bears on the scores too, since a confirmed seed always attends.
CONFIRMED = Option(
    "confirmed", "nodes", SEARCH, "In every team, and sure to take part.", _NODES, may_be_empty=True
)
# Which seed sets may be chosen: the fields of `Constraints`.
RULE_OPTIONS = (
    Option("eligible", "nodes", SEARCH, "The people who may be chosen.", _NODES),
    Option("include", "nodes", SEARCH, "Members that every team must have.", _NODES, may_be_empty=True),
    Option("exclude", "nodes", SEARCH, "Never chosen, nor offered as a stand-in.", _NODES, may_be_empty=True),
    CONFIRMED,
    Option("budget", "number", SEARCH, "The most that a team may cost.", "B"),
    Option("cost_column", "column", SEARCH, "What each person costs.", "NAME"),
    Option(
        "at_least", "quotas", SEARCH, "A quota, for a group or COLUMN=VALUE. Repeat it for more.", "GROUP:N"
    ),
    Option("at_most", "quotas", SEARCH, "Likewise.", "GROUP:N"),
    Option(
        "at_least_each",
        "quotas",
        SEARCH,
        "So many members for each value of a column, as in village:2.",
        "COLUMN:N|N",
    ),
)
# What a seed set's scores depend on: the diffusion, the fairness metric and the people.
SCORING_OPTIONS = (
    *MODEL_OPTIONS,
    Option(
        "p",
        "p",
        DIFFUSION,
        "The chance of passing it to a contact (default 0.05), LOW..HIGH, weighted-cascade or trivalency.",
        "P",
        flags=("-p", "--p"),
    ),
    Option(
        "fairness",
        "name",
        FAIRNESS,
        "equity (due shares; default), maximin (most for the worst served), "
        "welfare (the poorly served count more), or a plugin's.",
        "NAME",
        default="equity",
    ),
    Option(
        "equity_weight",
        "number",
        FAIRNESS,
        "Equity's weight on JS similarity. Default 0.5.",
        "X",
        flags=("--equity-weight", "--lambda"),
        most=1,
    ),
    Option("alpha", "number", FAIRNESS, "Welfare's inequality aversion. Default 0.5.", "X", most=1000),
    Option("allocation", "shares", FAIRNESS, "The share that each group should get.", "FILE"),
    Option("per_campaign", "switch", FAIRNESS, "Judge fairness in each campaign, and then average.", " "),
    Option("per_person", "switch", FAIRNESS, "With maximin or welfare: each person is a group.", " "),
    Option("attendance", "number", DIFFUSION, "The chance that a member takes part.", "X", most=1),
    Option("attendance_column", "column", DIFFUSION, "Each person's own chance to take part.", "NAME"),
    Option("audience_column", "column", FAIRNESS, "What reaching each person is worth.", "NAME"),
    Option("reached", "nodes", FAIRNESS, "Those who have the message already.", _NODES, may_be_empty=True),
    Option(
        "ignore_group",
        "groups",
        FAIRNESS,
        "It passes the message on, but is neither chosen nor counted.",
        "GROUP",
    ),
)
PROBLEM_OPTIONS = RULE_OPTIONS + SCORING_OPTIONS
