from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest

from gridpact.errors import InputError
from gridpact.files.output import write_file
from gridpact.market.load import load_market
from gridpact.market.table import EXAMPLE_TABLE, table_text
from tests.market.omie_files import write_day


def prices(files, start=None, **options):
    return load_market(files, start=start, forecast=True, **options).impact.price.tolist()


def test_a_forecast_is_the_mean_of_the_seven_days_before_it():
    whole = load_market([EXAMPLE_TABLE]).impact
    market = load_market([EXAMPLE_TABLE], start=datetime(2025, 3, 10, 12), forecast=True)
    assert market.history == tuple(date(2025, 3, day) for day in range(3, 10))
    for name in ("price", "slope", "curvature"):
        by_clock = getattr(whole, name).reshape(12, 24)[2:9].mean(axis=0)
        np.testing.assert_allclose(getattr(market.impact, name), np.roll(by_clock, -12))


@pytest.mark.parametrize("as_table", [False, True])
def test_neither_market_day_of_the_night_leaks_into_its_forecast(tmp_path, as_table):
    days = {3: 50, 4: 500, 5: 900}
    files = [write_day(tmp_path, date(2025, 3, day), base=base) for day, base in days.items()]
    if as_table:
        write_file(tmp_path / "table.csv", table_text(load_market(files).impact))
        files = [tmp_path / "table.csv"]
    assert prices(files, datetime(2025, 3, 4, 12)) == [*range(63, 75), *range(51, 63)]
    # This is already 4 March in Spain, so 3 March is known and 4 March is not.
    assert prices(files, datetime(2025, 3, 3, 23, tzinfo=UTC), hours=1) == [51]
    with pytest.raises(InputError, match="only earlier days"):
        prices(files, datetime(2025, 3, 3, 12))


def test_by_default_the_next_market_day_is_forecast_despite_gaps(tmp_path):
    files = [write_day(tmp_path, date(2025, 3, 1)), write_day(tmp_path, date(2025, 3, 4), base=60)]
    market = load_market(files, forecast=True)
    assert str(market.impact.horizon) == "24 slots of 60 min from 2025-03-05T00:00:00+01:00"
    assert market.impact.price[0] == 56
    assert not market.warnings
    assert (
        "days before" in load_market(files, start=datetime(2025, 6, 1), forecast=True).warnings[0]
    )


@pytest.mark.parametrize(
    ("day", "periods", "first", "count"),
    [
        (date(2025, 3, 29), 24, [51, 52, 54, 55], 23),  # into the short day
        (date(2024, 10, 26), 24, [51, 52, 53, 53, 54], 25),  # into the long day
        (date(2025, 3, 30), 23, [51, 52, 52, 53], 24),  # from the short day
        (date(2024, 10, 27), 25, [51, 52, 53.5, 55], 24),  # from the long day
        (date(2025, 10, 25), 96, [*range(51, 63), *range(59, 64)], 100),
    ],
)
def test_a_forecast_follows_the_clock_across_a_change(tmp_path, day, periods, first, count):
    forecast = prices([write_day(tmp_path, day, periods)])
    assert forecast[: len(first)] == first
    assert (len(forecast), forecast[-1]) == (count, 50 + periods)


def test_hours_and_quarters_forecast_quarters_together(tmp_path):
    first = date(2025, 10, 1)
    files = [write_day(tmp_path, first - timedelta(1)), write_day(tmp_path, first, 96)]
    assert prices(files)[:5] == [51, 51.5, 52, 52.5, 53.5]


def test_a_table_on_another_clock_keeps_it(tmp_path):
    path = tmp_path / "table.csv"
    lines = [f"2025-03-04T{hour:02}:00-05:00,{hour},0,0" for hour in range(24)]
    path.write_text("\n".join(["start,price,slope,curvature", *lines]))
    market = load_market([path], start=datetime(2025, 3, 5, 12), hours=2, forecast=True)
    assert market.impact.horizon.starts[0].isoformat() == "2025-03-05T12:00:00-05:00"
    assert market.impact.price.tolist() == [12, 13]


def test_a_stray_old_file_stays_out_of_the_forecast(tmp_path):
    for day in (date(2024, 3, 4), date(2025, 2, 4), date(2025, 3, 4)):
        write_day(tmp_path, day)
    assert load_market([tmp_path], forecast=True).history == (date(2025, 2, 4), date(2025, 3, 4))


def test_part_of_a_day_cannot_forecast_a_whole_one(tmp_path):
    with pytest.raises(InputError, match="no past day has a slot at 12:00"):
        prices([write_day(tmp_path, date(2025, 3, 4), 12)])
