from gridpact.errors import option, options_as


def test_an_option_is_named_as_the_caller_gave_it():
    assert option("date_order", "day-first", "month-first") == (
        'date_order="day-first" or "month-first"'
    )
    with options_as("flag"):
        assert option("typical_day", True) == "--typical-day"
        assert option("max_stake_eth", 2, flag="max-stake") == "--max-stake 2"
        with options_as("key", "in log_options"):
            assert option("typical_day", True) == "typical_day = true in log_options"
        assert option("power_kw") == "--power-kw"
