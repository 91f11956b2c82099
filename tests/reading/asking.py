"""A user who does as the messages say, knowing only their text."""

import re
import shlex

import gpufair
from gpufair.reading.base.source import Upload

ADVICE = re.compile(r"\((\d+) people, (\d+) ties?[^)]*\), use (--.*?)\.(?: (?=If )|$)")


def keywords(flags, before):
    """Those of `load` for a command line that had `before`, and now has `flags` too."""
    words, options = shlex.split(flags), dict(before)
    for word, after in zip(words, [*words[1:], "--"], strict=True):
        if word.startswith("--"):
            name = word[2:].removeprefix("no-").replace("-", "_")
            value = not word.startswith("--no-") if after.startswith("--") else after
            options[name] = [*options.get(name, []), value] if name in ("where", "ignore_column") else value
    return options


def read(content, name="file", **options):
    """The network, or None; and what was said."""
    try:
        network = gpufair.load(
            Upload(name, content.encode() if isinstance(content, str) else content), **options
        )
    except gpufair.InputError as error:
        return None, [str(error)]
    return network, list(network.warnings)


def followed(content, options, said):
    """The options after each piece of advice, which must give the sizes that it states, and end the question."""
    for people, ties, flags in ADVICE.findall(said):
        network, now = read(content, **(more := keywords(flags, options)))
        assert network is not None, (flags, now)
        assert (network.num_nodes, network.num_edges) == (int(people), int(ties)), flags
        assert said not in now
        yield more
