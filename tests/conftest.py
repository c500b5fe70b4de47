from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

# A first call compiles, so no deadline; derandomize makes every run draw the same examples.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=50,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
# For a deeper search: pytest -m hypothesis --hypothesis-profile thorough
settings.register_profile("thorough", settings.get_profile("seeded"), derandomize=False, max_examples=1000)
settings.load_profile("seeded")
# Hypothesis also draws the constants of whichever modules are loaded, so the examples would depend on the tests' order.
if hasattr(providers, "_local_constants"):
    providers._get_local_constants = lambda: providers._local_constants


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """No job uses these models, and their kernels are slow to compile."""
    for item in items:
        if item.path.parent.name in ("beta_vg", "madan", "pennacchi"):
            item.add_marker(pytest.mark.slow)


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
