"""Public objects that earlier releases pickled. A field that is newer than a pickle has its default."""

import pickle
from dataclasses import replace
from pathlib import Path

import pytest

import gpufair

HERE = Path(__file__).parent


def test_a_fit_of_the_third_release_is_whole():
    fit = pickle.loads((HERE / "257c5f3/fit.pickle").read_bytes())
    assert "settings={}" in repr(fit)
    assert replace(fit) == fit and fit.to_dict()["p"] == fit.p


@pytest.mark.filterwarnings("error")
def test_a_result_of_the_first_release_and_its_network_are_whole():
    result = pickle.loads((HERE / "stored/result.pickle").read_bytes())
    assert result.network.portable().columns == {} and "Result(" in repr(result)
    result.save("copy")
    assert Path("copy/team.csv").is_file()
    assert gpufair.load_result("copy", result.network).chosen == result.chosen


def test_every_public_object_of_the_fourth_release_is_whole():
    stored = pickle.loads((HERE / "2e52ce3/public.pickle").read_bytes())
    assert stored["F"] == [getattr(gpufair, thing.__name__) for thing in stored["F"]]
    assert stored["r"].explain().seeds == stored["e"].seeds == stored["r"].chosen.seeds
    assert stored["f"].to_dict()["check"]["auc"] == stored["f"].check.auc
    assert stored["n"].fingerprint == gpufair.load("karate").fingerprint
    assert gpufair.ask(stored["p"], 1) == stored["a"]
