import pytest

from gridpact.errors import options_as
from gridpact.files.config import check_flags
from gridpact.market.prices import read_prices
from gridpact.market.settings import PriceOptions
from tests.market.exports import (
    write,
)


@pytest.fixture
def read(tmp_path):
    def run(text, **options):
        with options_as("flag"):
            return read_prices(
                [write(tmp_path / "prices", list(text))],
                options=check_flags(PriceOptions, **options),
            )

    return run
