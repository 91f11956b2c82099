"""One study, written in many ways. It is never misread in silence, and the advice leads to it in two steps."""

import io
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from tests.reading.asking import followed, read
from tests.twins import edges_of

NAMES = [
    f"{first}{last}"
    for first in ("Al", "Be", "Ca", "Do", "Ev", "Fi")
    for last in ("na", "ro", "mi", "lu", "x")
]


@dataclass
class Study:
    random: np.random.Generator

    def __post_init__(self):
        size = self.random.integers(12, 31)
        numbers = np.arange(size) + self.pick(1, 1, 101)
        self.ids = [str(one) for one in self.pick(numbers, numbers, NAMES[:size])]
        self.friends = self.nominations()
        self.ties = {frozenset((one, other)) for one, own in self.friends.items() for other in own}
        self.is_in_doubt = False

    def pick(self, *choices):
        return choices[self.random.integers(len(choices))]

    def maybe(self, chance=0.3):
        return self.random.random() < chance

    def hazard(self, chance=0.25):
        """Something that only the user can settle."""
        self.is_in_doubt |= (happens := self.maybe(chance))
        return happens

    def nominations(self):
        def friends(one):
            return self.random.choice(
                [other for other in self.ids if other != one], self.pick(2, 3, 3), False
            )

        return {one: friends(one).tolist() for one in self.ids}

    def pairs(self, friends):
        return [(one, other) for one, own in friends.items() for other in own]

    def slots(self, pattern, friends, nobody=""):
        return {pattern.format(at + 1): [[*own, nobody][at] for own in friends.values()] for at in range(3)}

    def about_people(self):
        """Columns that no reader should ask about."""
        size, top = len(self.ids), self.pick(4, 5, 7)
        stamps = pd.date_range("2024-05-10 10:00", periods=size, freq="37min")
        items = self.pick("q{}", "wellbeing_{}", "Q7_{}", "item{}")
        blocks = [
            {"start": stamps.astype(str), "end": (stamps + pd.Timedelta("9min")).astype(str)},
            {items.format(n + 1): self.random.integers(1, top + 1, size) for n in range(self.pick(2, 5, 8))},
            {f"has{n + 1}": self.random.integers(0, 2, size) for n in range(3)},
            {"sex": self.random.choice(["f", "m"], size), "age": self.random.integers(11, 14, size)},
            {"class": self.random.choice(["7A", "7B"], size)},
            {
                "siblings": self.random.integers(0, 4, size),
                "height": self.random.normal(150, 9, size).round(1),
            },
            {
                "lunch": self.random.choice(["yes", "no"], size),
                "mood": self.random.choice(["good", "bad"], size),
            },
        ]
        return [block for block in blocks if self.maybe(0.4)]

    def with_people(self, *answers):
        blocks = [{self.pick("pupil", "id", "name", "record_id", "who"): self.ids}, *answers]
        for block in self.about_people():
            blocks.insert(self.random.integers(len(blocks) + 1), block)
        return pd.DataFrame({name: cells for block in blocks for name, cells in block.items()})

    def wide(self):
        nobody = self.pick("0", "-99", "999", "NA") if self.hazard() else ""
        if self.hazard():
            patterns = self.pick(
                ("w1_friend{}", "w2_friend{}"), ("friend{}_t1", "friend{}_t2"), ("Q1_{}", "Q2_{}")
            )
            waves = self.pick((self.friends, self.nominations()), (self.nominations(), self.friends))
            return self.with_people(
                *(self.slots(*wave, nobody) for wave in zip(patterns, waves, strict=True))
            )
        pattern = self.pick("friend{}", "nom_{}", "Best friend {}", "Q3_{}")
        table = self.with_people(self.slots(pattern, self.friends, nobody))
        if self.hazard():
            name, own, other = self.pick(
                ("school", "north", "south"), ("wave", "1", "2"), ("branch", "a", "b")
            )
            second = table.assign(**self.slots(pattern, self.nominations(), nobody))
            return pd.concat([table.assign(**{name: own}), second.assign(**{name: other})])
        return table

    def tick_boxes(self):
        yes, no = self.pick((1, 0), ("x", ""), ("TRUE", "FALSE"), ("Checked", "Unchecked"), (1, ""))

        def boxes(pattern, friends):
            return {
                pattern.format(one): [yes if one in own else no for own in friends.values()]
                for one in self.ids
            }

        second = [boxes("advice_{}", self.nominations())] if self.hazard() else []
        return self.with_people(boxes(self.pick("talk___{}", "Who? [{}]", "Q4 - {}"), self.friends), *second)

    def in_one_cell(self):
        self.is_in_doubt, mark = True, self.pick(" ", ";", "|", "; ")
        return pd.DataFrame({"name": self.ids, "talks_to": map(mark.join, self.friends.values())})

    def long(self):
        ends = self.pick(("from", "to"), ("ego", "alter"), ("person1", "person2"), ("Source", "Target"))
        table = pd.DataFrame(self.pairs(self.friends), columns=ends)
        wrong = pd.DataFrame(
            [p for p in self.pairs(self.nominations()) if frozenset(p) not in self.ties], columns=ends
        )
        if self.hazard(0.5):
            name, right, other = self.pick(
                ("Evaluation", 4, -3), ("helps", 1, 0), ("feeling", "likes", "avoids"), ("wave", 2, 1)
            )
            table = pd.concat([table.assign(**{name: right}), wrong.assign(**{name: other})])
        elif self.hazard():
            table = pd.concat([table, wrong[: self.pick(1, 4)].assign(**{ends[1]: "NA"})])
        if self.hazard():
            stamps = pd.date_range("2024-05-06 08:00", periods=len(table), freq="h")
            table = table.assign(start=stamps.astype(str), end=(stamps + pd.Timedelta("30min")).astype(str))
        if self.maybe():
            sex = dict(zip(self.ids, self.random.choice(["F", "M"], len(self.ids)), strict=True))
            table = table.assign(
                **{f"{end}_sex": table[end].map(sex) for end in ends}, minutes=range(len(table), 0, -1)
            )
        return table[self.random.permutation(table.columns)] if ends[0] != "person1" else table

    def log(self):
        self.is_in_doubt, pairs = True, self.pairs(self.friends)
        rows = [
            (step, *pairs[at]) for step in range(1, 21) for at in self.random.permutation(len(pairs))[:20]
        ]
        table = pd.DataFrame(rows + [(21, *pair) for pair in pairs], columns=["step", "i", "j"])
        return table.assign(distance=self.random.integers(0, 50, len(table)))

    def written(self, table):
        if self.maybe(0.15):
            table.to_excel(content := io.BytesIO(), index=False)
            return content.getvalue()
        has_header = "step" not in table or (self.ids[0].isdecimal() and self.maybe(0.5))
        title = "Friendship survey\n\n" * (has_header and self.maybe(0.2))
        return title + table.to_csv(sep=self.pick(",", ";", "\t"), index=False, header=has_header)


def steps_to(ties, content, options, most):
    """The fewest pieces of advice that lead to these ties, with nothing left to ask. Every piece is tried."""
    network, said = read(content, **options)
    assert len(said) <= 1, said
    if not said:
        return 0 if edges_of(network) == ties else np.inf
    after = list(followed(content, options, said[0]))
    assert after, said
    return min(1 + steps_to(ties, content, more, most - 1) for more in after) if most else np.inf


@pytest.mark.parametrize(
    "seed", [*range(8), *(pytest.param(n, marks=pytest.mark.slow) for n in range(8, 40))]
)
@pytest.mark.parametrize("shape", ["wide", "tick_boxes", "in_one_cell", "long", "log"])
def test_every_piece_of_advice_works_and_two_lead_to_the_study(shape, seed):
    study = Study(np.random.default_rng([seed, len(shape)]))
    content = study.written(getattr(study, shape)())
    assert steps_to(study.ties, content, {}, 2) <= 2 * study.is_in_doubt, read(content)[1]


@pytest.mark.parametrize("kind", ["dta", "sav"])
@pytest.mark.parametrize("labelled", ["both", "one end", "namesakes", "each by itself"])
def test_value_labels_neither_split_nor_merge_people(kind, labelled):
    pairs = [(one, (one + step) % 9 + 1) for one in range(1, 10) for step in (0, 2)]
    table, names = pd.DataFrame(pairs, columns=["ego", "alter"]), dict(enumerate(NAMES[:9], 1))
    labels = {"ego": names, "alter": names}
    if labelled == "one end":
        del labels["alter"]
    elif labelled == "namesakes":
        labels = dict.fromkeys(labels, names | {4: names[1]})
    elif labelled == "each by itself":
        table["alter"], labels["alter"] = 10 - table.alter, {10 - code: name for code, name in names.items()}
    getattr(pyreadstat, f"write_{kind}")(table, "ties", variable_value_labels=labels)
    with open("ties", "rb") as file:
        network, said = read(file.read())
    spelt = str if labelled in ("one end", "namesakes") else names.get
    assert (edges_of(network), said) == ({frozenset(map(spelt, pair)) for pair in pairs}, [])
