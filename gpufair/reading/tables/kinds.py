"""What a column or a value could be, by its name and by what it holds."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence, Set

import numpy as np

from gpufair.network.amounts import FEWEST_BESIDE_A_CODE, NO, YES, is_code, numeric_codes
from gpufair.network.labels import simple_name
from gpufair.reading.base.table import is_number
from gpufair.reading.base.times import is_date

# What stands for a missing value, and is nobody's name. `NA` may be either, and so is judged by where it stands.
NOBODY = {
    *("n/a", "#n/a", "<na>", "nan", "null", "none", "\\n", "-", "--", "?", ".", "..", ".a", ".b", ".d", ".r"),
    *(
        "nobody",
        "no one",
        "noone",
        "no answer",
        "no response",
        "missing",
        "refused",
        "don't know",
        "not applicable",
    ),
}
TIE_NAME = re.compile(
    "(is|has)?(ties?|edge|link(ed)?|weights?|w|strength|value|sign|trust|friends?(hip)?|knows|connected|rating|count|freq)"
)
TIME = re.compile(
    "(?!.*(candi|birth)).*(time|date|stamp)s?|(time|date).*|t|ts|when|day|onset|sent|(created|sent|logged|recorded|received|posted)(at|on)?|start|beg[ia]n"
    "|step|seconds?"
)
ENDING = re.compile("(time|date|t)?(end|ended|finish|stop|until|to|terminus|offset)(time|date|at)?")
DURATION = re.compile("(duration|length).*")
# Negative values here say nothing against a tie.
SIGNED = re.compile(".*(diff|difference|gap|change|lat|latitude|lon|lng|longitude)[12]?|[xyz][12]?")
DIRECTIONS = {"directed", "undirected", "mutual"}
MOST_KINDS = 12  # A column with more values than this describes its rows, and does not sort them.
KIND = re.compile(
    ".*(relation|relationship|type|kind|layer|wave|round|period|phase|question|sentiment|category|status|valence)s?|year"
)
SITE = re.compile(
    "(village|school|class|classroom|site|town|city|ward|camp|clinic|cluster|team|network|net|study|interview|ego"
    "|respondent|district|community|org|organi[sz]ation|company|firm|location)(id|no|nr|num|number|code|name)?"
)
OF_A_PERSON = re.compile(
    "(ego|alter|source|target|from|to|first|last)?"
    "(sex|gender|age|grade|role|race|ethnicity|caste|religion|group|dept|department|name|(fe)?male|girl|boy|dob)[12abij]?"
)
AMOUNT = re.compile(".*(cost|fee|price|score|age|count|weight|worth|income|size)s?")
# The ends of a survey's ties.
ASKED = re.compile("(ego|respondent|nominator|nominee|alter|friend|named|choice).*")
# A value that sets its row apart from those that are meant.
AGAINST = re.compile(
    r"(?i)(no|not|none)\b|refus|declin|withdr|reject|opt.?out|inelig|dislik|avoid|enem|foe|negative|conflict"
)
FREE_TEXT = re.compile("(note|comment|remark|description|label|text|title|subject|colou?r)s?")
ROW_NUMBER = re.compile(
    "|unnamed[0-9]*|index|(row|record|line|obs|serial|s|sl|sr|seq)(no|nr|num|number|id)?|no|nr|n|num|number|x"
)
TOTAL = re.compile("(grand)?(total|sum)s?|(in|out)?degree")
_SEPARATORS = ";|,"
PERSON = re.compile("(your|full|record)?(name|id|pupil|student|respondent|participant|ego|person)(id|name)?")
NOMINEE = re.compile(".*(friend|nominee|nomination|alter|choice|name|contact|partner|peer)s?(id|w|t|wave)?")
NUMBERING = re.compile("[0-9]+(st|nd|rd|th)?|first|second|third|fourth|fifth|(?<=[_ .])[a-h]$")
OTHER = re.compile(
    "|(edge|row)?(id|index|no)|unnamed[0-9]*|key|weights?|w|strength|value|count|score|rating|sign|type|kind|label"
    "|p|prob|probability|time|timestamp|date|datetime|year|notes?|comments?|relation|interaction|directed"
    "|(?!candi).*(time|date|stamp)s?|t[0-9]?|onset|terminus|duration|age|grade|wave"
)
_AFFIX = "(node|vertex|user|person|id|name|label)*"
_SOURCE = re.compile(
    f"{_AFFIX}(source|src|from|sender|origin|start|ego|follower|caller|tail|nominator){_AFFIX}"
)
_TARGET = re.compile(
    f"{_AFFIX}(target|tgt|trg|dst|dest|destination|to|receiver|recipient|end|alter|followee|followed|callee|head|nominee){_AFFIX}"
)
_NUMBERED = re.compile("((?:node|vertex|user|person|id|name|actor|author|protein|gene)(?:id)?)([12ab])")
# Beside better names, these are times, or whose interview it was.
_VAGUE = re.compile(".*(start|end|ego|alter).*")
# Whole numbers of 9 to 13 digits are the seconds or milliseconds of these decades.
_SINCE_1970 = re.compile(r"[6-9][0-9]{8}(\.[0-9]+)?|1[0-9]{9}([0-9]{3})?(\.[0-9]+)?")
_TIME_SET = re.compile(r"<[\[(].*[\])]>")  # Gephi's.


def named_ends(names: Sequence[str]) -> tuple[int, int] | None:
    """The columns whose names say that they are the source and the target."""
    simple = [simple_name(name) for name in names]
    found = []
    for pattern in (_SOURCE, _TARGET):
        columns = [at for at, name in enumerate(simple) if pattern.fullmatch(name)]
        found.append(sorted(columns, key=lambda at: (bool(_VAGUE.fullmatch(simple[at])), len(simple[at]))))
    if all(found):
        return found[0][0], found[1][0]
    numbered = sorted((m[1], m[2], at) for at, name in enumerate(simple) if (m := _NUMBERED.fullmatch(name)))
    is_pair = len(numbered) == 2 and numbered[0][0] == numbered[1][0]
    return (numbered[0][2], numbered[1][2]) if is_pair else None


def numbered_names(names: Sequence[str]) -> list[str]:
    """Those that are alike but for a number, such as `friend1, friend2` or `1st choice, 2nd choice`."""
    stems = [NUMBERING.sub("", simple_name(name)) for name in names]
    counts = Counter(stem for stem, name in zip(stems, names, strict=True) if stem != simple_name(name))
    return [
        name
        for name, stem in zip(names, stems, strict=True)
        if counts[stem] > 1 and not OTHER.fullmatch(stem)
    ]


def counts_up(cells: list[str]) -> bool:
    return any(cells == [str(start + at) for at in range(len(cells))] for start in (0, 1))


def is_yes_or_no(values: Set[str]) -> bool:
    """Whether a column's different values, blank included, say no of some rows and nothing but yes of the others."""
    words = {value.casefold().removesuffix(".0") for value in values}
    known = words - {"", "na", *NOBODY}
    return bool(known) and known <= {*YES, *NO, "0", "1"} and not words <= {*YES, "1"}


def looks_like_times(name: str, cells: Sequence[str]) -> bool:
    """From a column's simple name, if it has one, and some of its cells."""
    if len(set(cells)) < 2:
        return False
    if all(map(is_date, cells)) or (name == "timeset" and all(map(_TIME_SET.fullmatch, cells))):
        return "birth" not in name
    if not all(is_number(cell) or is_date(cell) for cell in cells):
        return False
    is_an_id = re.search("id$|phone|number", name)
    is_named = bool(TIME.fullmatch(name) or ENDING.fullmatch(name))
    return is_named or (not is_an_id and all(map(_SINCE_1970.fullmatch, cells)))


def matrix_codes(values: np.ndarray) -> list[int]:
    """Those of a matrix's values, such as 9 among ones and twos, that seem to mean no answer."""
    return [
        code
        for code in numeric_codes(np.append(np.abs(values).ravel(), [1] * FEWEST_BESIDE_A_CODE))
        if code in values
    ]


def missing_values(labels: Sequence[str]) -> list[str]:
    """Those of a column's different values that seem to say that there is none."""
    words = [label for label in labels if label.casefold() in ("na", *NOBODY)]
    numbers = [int(label) for label in labels if re.fullmatch("-?[0-9]{1,15}", label)]
    if names := len(labels) - len(numbers) - len(words):  # Among names, a code stands out by being a number.
        coded = all(is_code(number) or (not number and names > 1) for number in numbers)
        return words + list(map(str, numbers)) * coded
    # Grades 7, 8 and 9 are no codes, and nor is a -1 beside a 1.
    codes = numeric_codes(np.repeat(numbers, FEWEST_BESIDE_A_CODE).astype(float))
    return words + [str(code) for code in codes if (code, len(numbers)) != (-1, 2)]


def separator_of_lists(cells: Iterable[str], known: Set[str]) -> tuple[str, list[str]]:
    """The mark between the items of those cells that list several of the `known`, and those cells."""
    cells = [cell for cell in cells if re.search("[;|,/ ]", cell)]
    for mark in (*_SEPARATORS, "/", " "):
        lists = []
        for cell in cells:
            parts = items_of(cell, mark)
            found = sum(part in known for part in parts)
            # A name can hold a comma or a space, as in "Smith, John" and "Mary Ann"; a number cannot.
            plain = mark in ";|" or (mark != "/" and all(map(str.isdecimal, parts)))
            lists += [cell] * (len(parts) > 1 and (found > 0 if plain else found == len(parts)))
        if lists and (
            mark != " " or 2 * len(lists) > len(cells) or any(map(str.isdecimal, lists[0].split()))
        ):
            return mark, lists
    return "", []


def items_of(cell: str, mark: str) -> list[str]:
    return [item for part in cell.strip("[]{}").split(mark) if (item := part.strip().strip("'\""))]
