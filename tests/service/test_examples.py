"""The clients in docs/service.md, against the real server."""

import json
import shutil
import subprocess

import pytest

import gpufair
from tests.making import to_indicator


@pytest.fixture
def example(examples, url):
    return lambda language: examples("docs/service.md", language)[0].replace("http://127.0.0.1:8000", url)


@pytest.mark.parametrize(
    ("language", "needs", "command"),
    [("sh", "curl", ["sh"]), ("js", "node", ["node", "--input-type=module"])],
)
def test_other_languages_get_the_local_answer(example, lesmis, language, needs, command):
    if not shutil.which(needs):
        pytest.skip(f"needs {needs}")
    done = subprocess.run(command, input=example(language), capture_output=True, text=True, check=True)
    sets = to_indicator([lesmis.index(names).tolist() for names in (["Valjean", "Gavroche"], ["Myriel"])], 77)
    wanted = gpufair.Evaluator(lesmis, 0.05, samples=100).evaluate(sets)
    assert json.loads(done.stdout)["fairness"] == wanted.fairness.tolist()


def test_pymoo(example, capsys):
    exec(example("python"), {})
    assert "'Valjean'" in capsys.readouterr().out
