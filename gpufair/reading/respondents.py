"""Applies the options of a partial survey: `asked`, who answered it, and `within`, the sites that no tie crosses."""

import os
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from itertools import compress

import numpy as np

from gpufair.errors import InputError, ask, counted, listing, located, quoted
from gpufair.network.labels import label_text, plain, simple_name, typed
from gpufair.network.network import Network
from gpufair.network.survey import Respondents
from gpufair.reading.base.cells import filled
from gpufair.reading.base.context import Reading
from gpufair.reading.base.ids import Ids
from gpufair.reading.base.raw import RawGraph, ends_of
from gpufair.reading.base.source import read_bytes
from gpufair.reading.counts import counts_of_contacts
from gpufair.reading.lists import read_people, with_column
from gpufair.reading.objects import is_table
from gpufair.reading.options import ROWS, LoadOptions
from gpufair.reading.rosters import groups_table
from gpufair.reading.tables.keyed import key_column

TOO_LOW = "forecasts will be too low"  # The commands know the note on a full form by these words.
_WELL_UNDER = 0.6  # If less than this share of the people in a survey have a row, it was probably partial.
_FEWEST_NAMED = 20  # Among fewer people, a few who were absent look the same as a partial survey.
# A form probably had a limit if this share of respondents, and this many, gave the longest list of names.
_FULL_FORMS = 0.25
_FEWEST_FULL = 10
# For each full form, so many may have a name more: in the margin, or from a second interview.
_SQUEEZED_IN = 0.1
_FAR_MORE = 1.3  # Lists were cut too if the counts of contacts come to so many times the names.
# A group or a site is too thinly surveyed with fewer answers than this, or under this share of the overall rate.
_FEWEST_ANSWERS = 3
_THIN = 0.25
_LONGEST_HEADER = 65_536  # Bytes. A larger file is taken to have ties without being read.


def is_blank_source(source: object) -> bool:
    """Whether a source has no tie yet: it is None, is empty, or is a file with at most a header."""
    if isinstance(source, str | os.PathLike):
        is_small = os.path.isfile(source) and os.path.getsize(source) < _LONGEST_HEADER
        return is_small and len(read_bytes(source, Reading()).strip().splitlines()) < 2
    return source is None or (hasattr(source, "__len__") and not len(source))


def roster_alone(groups: object, node_column: str | int | None, reading: Reading) -> RawGraph:
    """The graph of a survey that has not begun: the people on the roster `groups`, with no tie."""
    if is_table(groups):
        table = groups_table(groups, Ids([]), reading)
        table = table if reading.header is False else table.with_header()
        ids = table.texts(key_column(table, Ids([]), node_column, reading))
        labels = typed(list(dict.fromkeys(filled(ids))))
    elif hasattr(groups, "keys"):
        labels = list(groups.keys())
    else:
        raise InputError(
            "There is no tie yet, so the people must come from a roster. Give one with --groups."
        )
    return RawGraph(labels, *ends_of([]))


def with_rows(raw: RawGraph, asked: object, reading: Reading) -> object:
    """`asked`, with `ROWS` replaced by the labels of those who have a row.

    If `asked` is None and many people in a survey have no row, a warning suggests it.
    """
    if reading.by_rows and raw.respondents is None:
        raise InputError("--asked rows needs a table or an adjacency list, whose rows say who answered.")
    if raw.respondents is None or not (reading.by_rows or (asked is None and raw.is_wide)):
        return asked
    respondents = np.unique(raw.respondents).tolist()
    if reading.by_rows:
        return [raw.labels[node] for node in respondents if label_text(raw.labels[node]) not in reading.marks]
    if len(raw.labels) >= _FEWEST_NAMED and len(respondents) < _WELL_UNDER * len(raw.labels):
        doubt = f"Only {len(respondents):,} of the {len(raw.labels):,} people in this survey have a row of their own."
        reading.warn(
            ask(doubt, ("the others were not asked, so that their ties are unknown", "--asked rows"))
        )
    return None


def room_of_form(raw: RawGraph, reading: Reading, asked: object) -> int:
    """The length at which the lists of names pile up, as they do when the form is full; or else 0.

    A full form gets a warning, unless the respondents also counted their contacts. If nobody is said to have been
    `asked`, the file is in no doubt as a list of ties. It is then a note, which commands print as a warning.
    """
    # How many lists have one name, two names, and so on.
    lists = np.bincount(np.bincount(raw.sources), minlength=1)[1:]
    most = int(np.flatnonzero(lists >= _FEWEST_FULL).max(initial=0)) + 1
    if most < 2:
        return 0
    answered = lists.sum()
    shorter, full = lists[most - 2 : most]
    longer = lists[most:].sum()
    # Whole lists thin out towards the longest, but cut ones pile up there, even if most people have room to spare.
    if longer > _SQUEEZED_IN * full or (full < _FULL_FORMS * answered and full <= shorter):
        return 0
    caution = (
        f"{full:,} of the {answered:,} who named anyone named exactly {most}, and {longer or 'nobody'} named more. "
        f"If the form had no room for more, ties are missing, and {TOO_LOW}."
    )
    advice = (
        'Ask each respondent "how many do you talk to in all?", and name the column of their answers with'
    )
    if asked is None:
        reading.note(f"{caution} Try --asked rows, if all with a row answered. {advice} --contacts-column.")
    elif reading.contacts_column is None:
        reading.warn(f"{caution} {advice} --contacts-column.")
    return most


def surveyed(network: Network, asked: object, raw: RawGraph, options: LoadOptions) -> Network:
    """The network with a record of who answered, and with any warnings about the survey.

    Unless rows show who they are, its origin lists the respondents, so that loading it again needs no file of them.
    """
    if network.contacts is not None:
        raise InputError("--asked does not take timed contacts, since unknown ones cannot be guessed.")
    is_asked = np.zeros(network.num_nodes, bool)
    is_asked[_asked_nodes(network, asked, raw)] = True
    if not is_asked.any() and network.num_edges:
        raise InputError("--asked names nobody, and yet there are ties. Name those who answered.")
    contacts = None
    room = raw.room
    doubts: list[str] = []
    if options.contacts_column is not None and is_asked.any():
        contacts, doubts = counts_of_contacts(network, is_asked, raw.counts, options)
        lengths = np.bincount(raw.sources, minlength=1)
        if not room and np.nanmean(contacts) > _FAR_MORE * lengths.sum() / is_asked.sum():
            room = int(lengths.max())
    survey = Respondents(is_asked, *_sites(network, options.within), room, contacts, network.cells)
    doubts += survey.doubts(network.arcs, network.labels) + _too_few(network, survey)
    origin = network.origin
    if origin and not options.asks_by_rows:
        listed = [plain(network.labels[node]) for node in np.flatnonzero(is_asked)]
        origin = origin.with_asked(listed, *with_column(asked))
    note = f"{is_asked.sum():,} of the {counted(network.num_nodes, 'node')} were asked."
    warnings = (*network.warnings, *doubts)
    return replace(network, survey=survey, origin=origin, notes=(*network.notes, note), warnings=warnings)


def _asked_nodes(network: Network, asked: object, raw: RawGraph) -> list[int]:
    """The nodes that `asked` names. It may also have a name that was corrected, or someone who was left out."""
    nodes = network.lookup.by_text
    former = [
        name for name in dict.fromkeys([*map(label_text, raw.labels), *raw.aliases]) if name not in nodes
    ]
    with_former = replace(network, labels=(*network.labels, *former))
    names = [label_text(with_former.labels[node]) for node in _nodes(with_former, asked)]
    return [nodes[meant] for name in names if (meant := raw.aliases.get(name, name)) in nodes]


def _nodes(network: Network, asked: object) -> list[int]:
    """The indices of the nodes that `asked` names: as labels, a yes/no mapping, text with commas, or a file."""
    labels: object
    try:
        if not isinstance(asked, str | os.PathLike):
            answers = list(asked.items()) if hasattr(asked, "items") else []
            is_yes_or_no = {type(said).__name__ for _, said in answers} == {"bool"}  # Python's or numpy's.
            labels = [label for label, said in answers if said] if is_yes_or_no else asked
        else:
            labels = read_people(os.fspath(asked), network, Reading(prefix="list-"), may_be_empty=True)
        if not isinstance(labels, Iterable):
            raise InputError(f"it must be a list of people, a file or {ROWS!r}, not {quoted(asked)}.")
        return [network.lookup.node(label) for label in labels]
    except InputError as error:
        cause = str(error).replace("is not a node of the network.", "was asked, but is not on the roster.")
        raise InputError(f"--asked: {cause}") from None


def _sites(
    network: Network, within: str | Mapping[Hashable, object] | None
) -> tuple[np.ndarray, tuple[str, ...]]:
    """Each node's site `[nodes]` under `--within`, and the sites' titles. A tie between two sites is refused."""
    if within is None:
        return np.zeros(network.num_nodes, np.int64), ()
    texts, sites = network.column(within, "--within").texts()
    name = within if isinstance(within, str) and simple_name(within) else "site"
    with located("--within"):
        if "" in texts:
            raise InputError(f"{quoted(network.labels[np.argmax(sites == texts.index(''))])} has no {name}.")
        ends = network.arcs.ties()
        for one, other in ends[sites[ends[:, 0]] != sites[ends[:, 1]]][:1]:
            raise InputError(
                f"there is a tie from {quoted(network.labels[one])} in {name} {texts[sites[one]]} to "
                f"{quoted(network.labels[other])} in {name} {texts[sites[other]]}. Mend it, or leave out --within."
            )
    return sites, tuple(f"{name}={text}" for text in texts)


def _too_few(network: Network, survey: Respondents) -> list[str]:
    """A warning that names the groups and sites in which too few have answered, or none."""
    partition = network.partition
    rate = survey.asked.mean()
    answers = np.append(partition.count(survey.asked), np.bincount(survey.sites, survey.asked))
    sizes = np.append(network.group_sizes, np.bincount(survey.sites))
    is_thin = answers < np.maximum(sizes.clip(max=_FEWEST_ANSWERS), _THIN * rate * sizes)
    thin = dict.fromkeys(compress([*partition.titles(), *survey.site_titles], is_thin))
    if not thin or not rate:
        return []
    return [
        f"Too few have answered in {listing(list(thin))} to go on, so their ties are mostly guessed "
        "from other people's. `gpufair ask` says whom to interview there."
    ]
