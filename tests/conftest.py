from pathlib import Path

import pytest

from bruc.threads import use_threads

REFERENCE = Path(__file__).resolve().parents[2] / "shared" / "reference"


@pytest.fixture(scope="session")
def reference():
    """The folder of reference cases, which is not part of the repository."""
    if not REFERENCE.is_dir():
        pytest.skip("the reference cases are not beside this checkout")
    return REFERENCE


@pytest.fixture(scope="session", autouse=True)
def _one_thread():
    with use_threads(1):
        yield
