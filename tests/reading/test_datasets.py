import gzip
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

import gpufair
from gpufair.reading.datasets import DATASETS, Dataset, Remote


@pytest.fixture
def publisher(tmp_path, monkeypatch):
    """Serves the working folder on loopback, as the publisher of the dataset `toy`."""
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/toy.txt.gz"
        monkeypatch.setitem(DATASETS, "toy", Dataset(Remote("toy.txt", url, "0" * 64)))
        yield
        server.shutdown()


def test_data_folder_then_cache_then_publisher(publisher, write, tmp_path, monkeypatch):
    write("toy.txt.gz", gzip.compress(b"1 2\n2 3\n"))
    notes = " ".join(gpufair.load("toy").notes)
    assert "Downloaded" in notes
    assert "differs from the copy" in notes
    (tmp_path / "toy.txt.gz").unlink()
    assert gpufair.load("toy").num_edges == 2
    (tmp_path / "data" / "toy").mkdir(parents=True)
    write("data/toy/toy.txt", "1 2\n")
    monkeypatch.setenv("GPUFAIR_DATA", "data")
    assert gpufair.load("toy").num_edges == 1


@pytest.mark.parametrize(
    "served", [None, b"<html>moved</html>", gzip.compress(b"1 2\n" * 50)[:-9]], ids=["404", "page", "cut"]
)
def test_a_failed_download_says_what_to_do_and_leaves_nothing(publisher, served, write, tmp_path):
    if served:
        write("toy.txt.gz", served)
    with pytest.raises(gpufair.InputError, match=r"Get toy\.txt from .* and put it at"):
        gpufair.load("toy")
    assert not list(tmp_path.glob("cache/**/*.txt"))


def test_a_dataset_without_an_address():
    with pytest.raises(gpufair.InputError, match=r"no confirmed download address.*GPUFAIR_DATA/rice"):
        gpufair.load("rice")


def test_the_built_in_networks(karate, lesmis):
    assert (karate.num_nodes, karate.num_edges, lesmis.num_nodes, lesmis.num_edges) == (34, 78, 77, 254)
    one, same, other = (gpufair.load(f"planted:groups=3,size=20,seed={seed}") for seed in (1, 1, 2))
    assert one.group_sizes.tolist() == [20, 20, 20]
    assert one.fingerprint == same.fingerprint != other.fingerprint
