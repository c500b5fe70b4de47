from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# A first call compiles, so no deadline; derandomize makes every run draw the same examples.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=50,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared_data():
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the licensed market data (../shared/data) is not on this machine")
    return folder


@pytest.fixture(scope="session")
def bank_book(shared_data):
    from coco_fast.files.book import read_book

    return read_book(shared_data / "bank-book")
