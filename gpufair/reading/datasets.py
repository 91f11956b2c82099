"""The named datasets, such as the paper's. A file is sought in `$GPUFAIR_DATA`, the cache, and then at its
publisher.
"""

import hashlib
import os
import tempfile
from dataclasses import dataclass
from pathlib import Path

from gpufair.cache import cache_folder
from gpufair.errors import InputError
from gpufair.files import write_atomically
from gpufair.reading.base.context import Reading
from gpufair.reading.base.source import read_bytes, unpack


@dataclass(frozen=True)
class Remote:
    """A published file.

    Attributes:
        sha256: that of the copy on which our figures were measured, if there is one.
        direct: whether `url` is the download itself, and not a page about it.
    """

    name: str
    url: str
    sha256: str | None
    direct: bool = True


@dataclass(frozen=True)
class Dataset:
    """A named network, with the publisher's file of groups if there is one.

    Attributes:
        group_name: the value of `--group-column` that asks for those groups.
        group_column: their column in that file; by default the second.
    """

    edges: Remote
    groups: Remote | None = None
    group_name: str = ""
    group_column: str = "2"


DATASETS = {
    "dolphin": Dataset(
        Remote(
            "dolphins.gml",
            "https://websites.umich.edu/~mejn/netdata/dolphins.zip",
            "58ce901a69d090fbbc205f49878576ff138fc64036bad0a259cb1c2ddeb36325",
        )
    ),
    "food": Dataset(
        Remote(
            "fb-pages-food.edges",
            "https://nrvis.com/download/data/soc/fb-pages-food.zip",
            "f34ff02dd9ecb96f97918dc96a4c9c44e75d68916c725e7105214e9bd921e566",
        )
    ),
    "email": Dataset(
        Remote(
            "email-Eu-core.txt",
            "https://snap.stanford.edu/data/email-Eu-core.txt.gz",
            "23e0ca0bce21a053025e78f7e9691ac9210ae806a0689bd5edff3c3bac572d4c",
        ),
        Remote(
            "email-Eu-core-department-labels.txt",
            "https://snap.stanford.edu/data/email-Eu-core-department-labels.txt.gz",
            "91a089f21ee35eb224066456fa5322c8ad57c0f07b2da7a58a3220c72b5d54b5",
        ),
        "department",
    ),
    "ham": Dataset(
        Remote(
            "soc-hamsterster.edges",
            "https://nrvis.com/download/data/soc/soc-hamsterster.zip",
            "87484dc874b14ed738babb3d680786ddb5d90003ba4962ebd1cb662363c05aeb",
        )
    ),
    "facebook": Dataset(
        Remote(
            "facebook_combined.txt",
            "https://snap.stanford.edu/data/facebook_combined.txt.gz",
            "f41c026ed8af3cc3359f1ca5573d0605fb09ae0eefa34544b820fd8c6e2ef296",
        )
    ),
    "rice": Dataset(
        Remote("socfb-Rice31.mtx", "http://networkrepository.com/socfb-Rice31.php", None, direct=False)
    ),
    "wiki": Dataset(
        Remote(
            "Wiki-Vote.txt",
            "https://snap.stanford.edu/data/wiki-Vote.txt.gz",
            "d2afbedf262126f820c6b3dd9f39a6d68e6f5ea839c0508297032ca77578b28a",
        )
    ),
    "lastfm": Dataset(
        Remote(
            "lastfm_asia_edges.csv",
            "https://snap.stanford.edu/data/lastfm_asia.zip",
            "548eacff61bff564ab5007831fa4a7a30e1a3956075ffd24e43310ed33555842",
        ),
        Remote(
            "lastfm_asia_target.csv",
            "https://snap.stanford.edu/data/lastfm_asia.zip",
            "91f19215f6eca8321feec038bd32900cf13fd4f7e041a9976cf202807c72ac16",
        ),
        "country",
        "target",
    ),
    "github": Dataset(
        Remote(
            "musae_git_edges.csv",
            "https://snap.stanford.edu/data/git_web_ml.zip",
            "34c57382246949d1b3b7fa641a8532672001ecae8e9558f0b3c113cc035bd781",
        ),
        Remote("musae_git_target.csv", "https://snap.stanford.edu/data/git_web_ml.zip", None),
        "ml_target",
        "ml_target",
    ),
}


def fetch(dataset: str, remote: Remote, notes: list[str]) -> Path:
    """The path of one of a dataset's files, downloading it if need be."""
    folders = [Path(data).expanduser()] if (data := os.environ.get("GPUFAIR_DATA")) else []
    for folder in (*folders, cache_folder()):
        path = folder / dataset / remote.name
        if path.is_file():
            break
    else:
        _download(dataset, remote, path)
        notes.append(f"Downloaded {remote.url}.")
    # The publishers state no checksums, and ours are of public copies, so a mismatch is no proof of harm.
    if remote.sha256 and hashlib.sha256(read_bytes(path, Reading())).hexdigest() != remote.sha256:
        notes.append(f"{path} differs from the copy on which gpufair's figures were measured.")
    return path


def _download(dataset: str, remote: Remote, path: Path) -> None:
    import pooch

    by_hand = f"Get {remote.name} from {remote.url} and put it at {path}, or in $GPUFAIR_DATA/{dataset}/."
    if not remote.direct:
        raise InputError(f"it has no confirmed download address. {by_hand}")
    try:
        with tempfile.TemporaryDirectory() as folder:
            packed = Path(folder) / "download"
            pooch.HTTPDownloader(timeout=30)(remote.url, str(packed), None)
            content, _ = unpack(packed.read_bytes(), remote.name, Reading(member=remote.name))
    except (OSError, InputError) as error:
        raise InputError(f"the download failed ({error}). {by_hand}") from error
    if not content.strip() or content.lstrip().startswith(b"<"):
        raise InputError(f"the publisher sent a web page or nothing in place of the data. {by_hand}")
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, content)
