import pytest

from benchmarks.processes import anvil


@pytest.fixture(scope="session")
def url():
    """An anvil whose clock these tests may change."""
    with anvil("--accounts", 101) as process:
        yield process.url


@pytest.fixture(autouse=True)
def no_key_in_the_environment(monkeypatch):
    monkeypatch.delenv("GRIDPACT_PRIVATE_KEY", raising=False)
