"""The flags and keys that settle how a file of prices is read."""

import json
from datetime import UTC

import pytest

from gridpact.errors import InputError
from gridpact.market.load import load_market
from gridpact.scenario.load import load_scenario
from tests.market.exports import (
    DAY,
    MADRID,
    lines,
    plain,
    rows_of,
    write,
)
from tests.market.publishers import (
    document,
)

ASKED = {
    "--time-column": (
        lines("local,other,price", "{s:%F %R},{us:%F %R},{p}"),
        {"time_column": "local"},
    ),
    "--price-column": (
        lines("start,buy price,sell price", "{s},{p},{q}"),
        {"price_column": "buy price"},
    ),
    "--price-unit": (lines("start,price (EUR/kWh)", "{s},{c}"), {"price_unit": "ct/kWh"}),
    "--date-order": (lines("time,price", "{s:%m/%d/%Y %R},{p}"), {"date_order": "month-first"}),
    "--timestamps": (lines("time,price", "{e:%F %R},{p}"), {"timestamps": "end"}),
    "--where": (lines("start,kind,price", "{s},a,{q}\n{s},b,{p}"), {"where": ["Kind=B"]}),
    "--json-list": (
        document('{"data":{"ee":[@],"fi":[@]}}', '{{"timestamp":{unix},"price":{p}}}'),
        {"json_list": "fi"},
    ),
    "--timezone": (lines("time,price (£/MWh)", "{us:%F %R},{p}"), {"timezone": "Europe/London"}),
}


@pytest.mark.parametrize("flag", ASKED)
def test_a_refusal_names_the_flag_or_the_key_that_settles_it(cli, tmp_path, flag):
    layout, options = ASKED[flag]
    path = write(tmp_path / "prices.csv", list(layout(DAY)))
    refused = cli("market", path)
    assert (refused.returncode, flag in refused.stderr) == (2, True)
    ((key, value),) = options.items()
    done = cli("market", path, flag, value[0] if key == "where" else value, "--json")
    slots = json.loads(done.stdout)["slots"]
    assert [slot["price"] for slot in slots] == [row[2] for row in DAY]
    assert (
        slots[0]["start"] == DAY[0][0].astimezone(UTC if key == "timezone" else MADRID).isoformat()
    )

    member = ["[[member]]", 'name = "a"', "vehicles = 1000"]
    scenario = write(tmp_path / "night.toml", ["[market]", 'files = "prices.csv"', *member])
    refused = cli("run", scenario, "--off-chain").stderr
    assert key in refused and "under [market]" in refused and flag not in refused
    keys = ["[market]", 'files = "prices.csv"', f"{key} = {json.dumps(value)}"]
    assert load_scenario(write(scenario, keys + member)).impact.price[1] == DAY[1][2]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"time_column": "strat"}, "'strat' for --time-column.*Did you mean 'start'"),
        ({"price_column": "cost"}, "'cost' for --price-column"),
        ({"where": ["price=x"]}, "no row has 'x' in the column 'price'"),
        ({"where": ["price"]}, "--where.*Write COLUMN=VALUE"),
        ({"price_unit": "euros"}, "--price-unit.*not a unit of price"),
    ],
)
def test_an_option_that_does_not_fit_the_file_is_refused(read, options, cause):
    with pytest.raises(InputError, match=cause):
        read(plain(DAY), **options)


def test_columns_in_an_unknown_language_can_be_named(read):
    body = [f"2025-03-04,{n},{row[2]},5" for n, row in enumerate(DAY, 1)]
    options = {"time_column": "Nap+Óra száma", "price_column": "Ár"}
    assert rows_of(read(["Nap,Óra száma,Ár,Más", *body], **options)) == DAY


def test_beside_a_table_the_options_describe_the_prices(tmp_path):
    table = write(tmp_path / "a", plain(DAY, "start,price,slope,curvature", "{start},1,0.1,0"))
    prices = write(tmp_path / "b", list(lines("start,buy,sell", "{s},{p},{q}")(DAY)))
    assert load_market([table], prices=[prices], forecast=True, price_column="buy").method


def test_lists_deep_in_a_document_are_told_apart_by_their_last_keys(read):
    envelope = '{"data":{"viewer":{"currentSubscription":{"priceInfo":{"today":[@],"next":[@]}}}}}'
    with pytest.raises(InputError, match=r"priceInfo.today', '.*priceInfo.next'"):
        read(document(envelope, '{{"startsAt":"{s}","price":{p}}}')(DAY))


def test_every_cell_of_a_long_json_row_can_be_named(read):
    rows = [[str(start), *["x"] * 120, price] for start, _, price in DAY]
    assert rows_of(read([json.dumps({"rows": rows})], price_column="column 122")) == DAY
