"""A table is not taken for a document because of its first character."""

import pytest

from gridpact.files.series import read_series


@pytest.mark.parametrize(
    "top", ["<start>,<limit>", "[2025, March]\nstart,limit", "<b>\nstart,limit"]
)
def test_a_table_may_begin_as_xml_or_json_does(tmp_path, top):
    rows = [top, "2025-03-04T00:00+01:00,3", "2025-03-04T01:00+01:00,4"]
    (tmp_path / "a.csv").write_text("\n".join(rows))
    assert read_series(tmp_path / "a.csv", {"limit": ()}).energy_mwh("limit").tolist() == [3, 4]
