"""The words and patterns that suggest what a column or a value is, and simple tests that use them.

A pattern for column names must match the whole of a `simple_name`, which has no case, spaces or punctuation.
`is_named` tests that.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence, Set

import numpy as np

from gpufair.network.amounts import FEWEST_BESIDE_A_CODE, NO, YES, is_code, numeric_codes
from gpufair.network.labels import simple_name
from gpufair.reading.base.cells import is_number, numerals
from gpufair.reading.base.times import is_date

# What stands for a missing value, and is nobody's name. `NA` may be either, and so is judged by where it stands.
NOBODY = {
    "n/a", "#n/a", "<na>", "nan", "null", "none", "\\n", "-", "--", "?", ".", "..", ".a", ".b", ".d", ".r",
    "nobody", "no one", "noone", "no answer", "no response", "missing", "refused", "don't know", "not applicable",
}  # fmt: skip
_LOWEST_LAST_DIGIT_OF_A_CODE = 6  # Codes for no answer, such as 66, 97 and 999, end in 6 to 9.
LARGEST_EXACT = 1e15  # A float holds every whole number up to this exactly.
# Names of a column that says whether there is a tie, or how strong it is.
TIE_NAME = (
    "(is|has)?(ties?|edge|link(ed)?|weights?|w|strength|value|sign|trust|friends?(hip)?|knows"
    "|connected|rating|count|freq)"
)
# Names of a time. "Candidate" and "birthdate" only end like one.
TIME = (
    "(?!.*(candi|birth)).*(time|date|stamp)s?|(time|date).*|t|ts|when|day|onset|sent|(created|sent|logged|recorded|received|posted)(at|on)?|start|beg[ia]n"
    "|step|seconds?"
)
# Names of the time at which a contact ends, and of how long it lasts.
ENDING = "(time|date|t)?(end|ended|finish|stop|until|to|terminus|offset)(time|date|at)?"
DURATION = "(duration|length).*"
# Names of differences and coordinates, whose negative values say nothing against a tie.
SIGNED = ".*(diff|difference|gap|change|lat|latitude|lon|lng|longitude)[12]?|[xyz][12]?"
_DIRECTIONS = {"directed", "undirected", "mutual"}  # Gephi's "Type" column holds these, and no kinds of tie.
MOST_KINDS = 12  # A column with more different values than this is not taken for categories.
# Names of a column that divides the ties into kinds or waves.
KIND = (
    ".*(relation|relationship|type|kind|layer|wave|round|period|phase|question|sentiment|category"
    "|status|valence)s?|year"
)
# Names of a site, in each of which ids may start again.
SITE = (
    "(village|school|class|classroom|site|town|city|ward|camp|clinic|cluster|team|network|net|study|interview|ego"
    "|respondent|district|community|org|organi[sz]ation|company|firm|location)(id|no|nr|num|number|code|name)?"
)
# Names of a person's attributes.
OF_A_PERSON = (
    "(ego|alter|source|target|from|to|first|last)?"
    "(sex|gender|age|grade|role|race|ethnicity|caste|religion|group|dept|department|name|(fe)?male|girl|boy|dob)[12abij]?"
)
# Names of quantities, which match the nodes' ids only by chance.
AMOUNT = ".*(cost|fee|price|score|age|count|weight|worth|income|size)s?"
# Names of ends which show that the ties are a survey's answers.
ASKED = "(ego|respondent|nominator|nominee|alter|friend|named|choice).*"
# The start of a value, such as "refused" or "dislikes", whose rows the user probably does not mean.
AGAINST = re.compile(
    r"(?i)(no|not|none)\b|refus|declin|withdr|reject|opt.?out|inelig|dislik|avoid|enem|foe|negative|conflict"
)
# Names of remarks, which never change a network.
FREE_TEXT = "(note|comment|remark|description|label|text|title|subject|colou?r)s?"
# Names of row numbers.
ROW_NUMBER = (
    "|unnamed[0-9]*|index|(row|record|line|obs|serial|s|sl|sr|seq)(no|nr|num|number|id)?|no|nr|n|num|number|x"
)
# Labels of a row or a column of totals.
TOTAL = "(grand)?(total|sum)s?|(in|out)?degree"
# Names of the column of those who answer a survey.
PERSON = "(your|full|record)?(name|id|pupil|student|respondent|participant|ego|person)(id|name)?"
# Names of the columns of those whom they name, once any numbering is taken off.
NOMINEE = ".*(friend|nominee|nomination|alter|choice|name|contact|partner|peer)s?(id|w|t|wave)?"
# The part of a name that numbers it, as in friend2, 1st choice and Q4_b.
NUMBERING = re.compile("[0-9]+(st|nd|rd|th)?|first|second|third|fourth|fifth|(?<=[_ .])[a-h]$")
# Names of the usual columns of an edge list that hold no people. The empty name is one.
OTHER = (
    "|(edge|row)?(id|index|no)|unnamed[0-9]*|key|weights?|w|strength|value|count|score|rating|sign|type|kind|label"
    "|p|prob|probability|time|timestamp|date|datetime|year|notes?|comments?|relation|interaction|directed"
    "|(?!candi).*(time|date|stamp)s?|t[0-9]?|onset|terminus|duration|age|grade|wave"
)
# Names of the two ends: a word for each, with any affixes (from_node_id); or one noun, numbered (user1, user2).
_AFFIX = "(node|vertex|user|person|id|name|label)*"
_SOURCE = f"{_AFFIX}(source|src|from|sender|origin|start|ego|follower|caller|tail|nominator){_AFFIX}"
_TARGET = (
    f"{_AFFIX}(target|tgt|trg|dst|dest|destination|to|receiver|recipient|end|alter|followee|followed"
    f"|callee|head|nominee){_AFFIX}"
)
_NUMBERED = re.compile("((?:node|vertex|user|person|id|name|actor|author|protein|gene)(?:id)?)([12ab])")
# Names of ends that give way to clearer ones, beside which they mean times, or whose interview it was.
_VAGUE = ".*(start|end|ego|alter).*"
# Whole numbers of 9 to 13 digits are the seconds or milliseconds of these decades.
_SINCE_1970 = re.compile(r"[6-9][0-9]{8}(\.[0-9]+)?|1[0-9]{9}([0-9]{3})?(\.[0-9]+)?")
_TIME_SET = re.compile(r"<[\[(].*[\])]>")  # How Gephi writes the times of an edge: <[1, 5]>.


def is_named(name: str, *patterns: str) -> bool:
    """Whether any of the patterns matches the whole of the name's `simple_name`."""
    return any(re.fullmatch(pattern, simple_name(name)) for pattern in patterns)


def columns_named(names: Iterable[str], *patterns: str) -> list[int]:
    """The positions of the names that any of the patterns matches, as in `is_named`."""
    return [at for at, name in enumerate(names) if is_named(name, *patterns)]


def named_ends(names: Sequence[str]) -> tuple[int, int] | None:
    """The columns whose names say that they are the source and the target."""
    simple = list(map(simple_name, names))
    sources = columns_named(names, _SOURCE)
    targets = columns_named(names, _TARGET)

    def vagueness(at: int) -> tuple[bool, int]:
        return is_named(names[at], _VAGUE), len(simple[at])

    if sources and targets:
        return min(sources, key=vagueness), min(targets, key=vagueness)
    numbered = sorted((m[1], m[2], at) for at, name in enumerate(simple) if (m := _NUMBERED.fullmatch(name)))
    is_pair = len(numbered) == 2 and numbered[0][0] == numbered[1][0]
    return (numbered[0][2], numbered[1][2]) if is_pair else None


def numbered_names(names: Sequence[str]) -> list[str]:
    """The column names that are alike but for a number: `friend1, friend2` or `1st choice, 2nd choice`."""
    stems = [NUMBERING.subn("", simple_name(name)) for name in names]
    counts = Counter(stem for stem, numbers in stems if numbers)
    return [
        name
        for name, (stem, _) in zip(names, stems, strict=True)
        if counts[stem] > 1 and not is_named(stem, OTHER)
    ]


def counts_up(cells: list[str]) -> bool:
    """Whether the cells are consecutive row numbers, from 0 or from 1."""
    return cells in (numerals(len(cells), 0), numerals(len(cells)))


def may_be_kinds(values: Collection[str]) -> bool:
    """Whether a column's different values, without the blank, are few enough to be kinds of tie or waves."""
    return 1 < len(values) <= MOST_KINDS and not set(map(str.casefold, values)) <= _DIRECTIONS


def is_yes_or_no(values: Iterable[str]) -> bool:
    """Whether a column's values, blank included, are all yes or no, and are not all yes."""
    words = {value.casefold().removesuffix(".0") for value in values}
    known = words - {"", "na", *NOBODY}
    return bool(known) and known <= {*YES, *NO, "0", "1"} and not words <= {*YES, "1"}


def looks_like_times(name: str, cells: Sequence[str]) -> bool:
    """Whether a column seems to hold times, judged by its simple name (which may be empty) and some cells."""
    if len(set(cells)) < 2:
        return False
    if all(map(is_date, cells)) or (name == "timeset" and all(map(_TIME_SET.fullmatch, cells))):
        return "birth" not in name
    if not all(is_number(cell) or is_date(cell) for cell in cells):
        return False
    if is_named(name, TIME, ENDING):
        return True
    return not re.search("id$|phone|number", name) and all(map(_SINCE_1970.fullmatch, cells))


def may_mean_nobody(numbers: np.ndarray) -> np.ndarray:
    """Which of the `numbers` are such as surveys write for nobody: 0, negative, or a code such as 99."""
    last_digits = np.nan_to_num(numbers, posinf=0, neginf=0) % 10
    # A quick filter comes first, so that `is_code` sees few numbers.
    are_codes = (numbers < LARGEST_EXACT) & (last_digits >= _LOWEST_LAST_DIGIT_OF_A_CODE)
    are_codes[are_codes.copy()] = [is_code(int(number)) for number in numbers[are_codes].tolist()]
    return are_codes | (numbers <= 0)


def matrix_codes(values: np.ndarray) -> list[int]:
    """The values in a matrix that seem to be codes for no answer, such as 9 among ones and twos."""
    # The added ones give a code something to stand out from, however few values there are.
    padded = np.append(np.abs(values), [1] * FEWEST_BESIDE_A_CODE)
    return [code for code in numeric_codes(padded) if code in values]


def missing_values(labels: Sequence[str]) -> list[str]:
    """The labels, of a column's different ones, that seem to mean no answer."""
    words = [label for label in labels if label.casefold() in ("na", *NOBODY)]
    numbers = [int(label) for label in labels if re.fullmatch("-?[0-9]{1,15}", label)]
    if names := len(labels) - len(numbers) - len(words):  # Among names, a code stands out by being a number.
        coded = all(is_code(number) or (not number and names > 1) for number in numbers)
        return words + list(map(str, numbers)) * coded
    # Grades 7, 8 and 9 are no codes, and nor is a -1 beside a 1.
    codes = numeric_codes(np.repeat(numbers, FEWEST_BESIDE_A_CODE).astype(float))
    return words + [str(code) for code in codes if (code, len(numbers)) != (-1, 2)]


def separator_of_lists(cells: Iterable[str], known: Set[str]) -> tuple[str, list[str]]:
    """Find the cells that list several of the `known` labels, such as `Ann;Ben`.

    Returns:
        The mark between their items, and those cells. Both are empty if there are none.
    """
    cells = [cell for cell in cells if re.search("[;|,/ ]", cell)]
    for mark in ";|,/ ":
        lists = []
        for cell in cells:
            parts = items_of(cell, mark)
            found = sum(part in known for part in parts)
            # A name can hold a comma or a space, as in "Smith, John" and "Mary Ann"; a number cannot.
            plain = mark in ";|" or (mark != "/" and all(map(str.isdecimal, parts)))
            if len(parts) > 1 and (found if plain else found == len(parts)):
                lists.append(cell)
        # A space is the separator only if it is so in most cells, or stands beside a number.
        if lists and (
            mark != " " or 2 * len(lists) > len(cells) or any(map(str.isdecimal, lists[0].split()))
        ):
            return mark, lists
    return "", []


def items_of(cell: str, mark: str) -> list[str]:
    """The items of a cell that holds a list, without any brackets or quotes."""
    return [item for part in cell.strip("[]{}").split(mark) if (item := part.strip().strip("'\""))]
