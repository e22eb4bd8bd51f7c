"""What a release stored must open, whole, for ever. Never regenerate these files: add new ones.

`session-1` is a simulated session, and `expected-1.json` is what its release read from it.
`models-1` were trained on it, and `profiles-1` are three of its shipped profiles, resolved.
"""

import hashlib
import json
import shutil
import tomllib
from collections import Counter
from pathlib import Path

import pytest

from muloop.messages import TOPICS
from muloop.model import load_model
from muloop.profile import duration, load_profile
from muloop.session import open_session
from muloop_analysis.offline import decode
from tests.cli import muloop

HERE = Path(__file__).parent
EXPECTED = json.loads((HERE / "expected-1.json").read_text())


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(HERE / "session-1", tmp_path / "session")


def test_the_session_opens_whole(folder):
    with open_session(folder) as session:
        assert hashlib.sha256(session.read().tobytes()).hexdigest() == EXPECTED["signal"]
        assert Counter(event.name for event in session.events) == EXPECTED["events"]
        counts = {
            topic: len(list(session.messages(TOPICS[topic]))) for topic in EXPECTED["messages"]
        }
        assert counts == EXPECTED["messages"]
    assert load_profile(folder / "profile.toml").subject == "sim-01"
    muloop("verify", folder)


@pytest.mark.parametrize("name", EXPECTED["scores"])
def test_a_model_gives_the_scores_it_gave(folder, name):
    with open_session(folder) as session:
        scores = [one.score for one in decode(session, load_model(HERE / "models-1" / name))]
    assert scores[10::10] == pytest.approx(EXPECTED["scores"][name], abs=1e-3)


@pytest.mark.parametrize("name", EXPECTED["seconds"])
def test_a_profile_loads_with_every_value_and_its_length(name):
    def within(old, new):
        if isinstance(old, dict):
            return all(key in new and within(value, new[key]) for key, value in old.items())
        if isinstance(old, list):
            return len(old) == len(new) and all(map(within, old, new))
        return old == new

    path = HERE / "profiles-1" / name
    profile = load_profile(path)
    assert within(tomllib.loads(path.read_text(encoding="utf-8")), profile.model_dump(mode="json"))
    assert duration(profile) == pytest.approx(EXPECTED["seconds"][name])
