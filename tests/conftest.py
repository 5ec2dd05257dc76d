import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

from convpolar._cli import run

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=40)
settings.load_profile("seeded")

SHARED = Path(os.environ.get("CONVPOLAR_SHARED", Path(__file__).parents[2] / "shared"))


def pytest_collection_finish():
    """Numba and the collected tests hold millions of objects, which need no scanning again."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture
def third_party():
    """The folder of other people's data, which is not part of this repository."""
    if not (SHARED / "data").is_dir():
        pytest.skip("the third-party data is not beside this checkout")
    return SHARED / "data"


@pytest.fixture(params=["polar", "convolutional"])
def family(request):
    return request.param


@pytest.fixture
def cli(capfd, tmp_path, monkeypatch):
    """Run a command in a scratch folder, expect an exit status, and return what it printed."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments, status=0):
        capfd.readouterr()
        words = [
            word
            for one in arguments
            for word in (one.split() if isinstance(one, str) else [str(one)])
        ]
        returned = run(words)
        printed = capfd.readouterr()
        assert status in (None, returned), printed.err
        return printed

    return call


@pytest.fixture
def small_budgets(monkeypatch):
    """For a quick `plan`."""
    monkeypatch.setattr("convpolar._planning.trials._MOST_FRAMES", 8000)
    monkeypatch.setattr("convpolar._design.genie._MOST_FRAMES", 4000)
