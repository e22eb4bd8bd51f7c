import pytest

from muloop.model import linear_model, save_model


@pytest.fixture
def model(tmp_path):
    """A model file that needs C3, so that a session decides from its first frame."""
    path = tmp_path / "model.json"
    save_model(linear_model([("C3", (8, 13))], [-1.0], 3.0, task="right"), path)
    return path
