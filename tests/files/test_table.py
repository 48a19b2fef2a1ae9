import gzip
import io
import zipfile

import pytest
from openpyxl import Workbook
from openpyxl.utils.datetime import CALENDAR_MAC_1904, CALENDAR_WINDOWS_1900

from gridpact.errors import InputError
from gridpact.files import grids
from gridpact.files.series import horizon_of
from gridpact.files.table import read_table
from gridpact.files.text import read_bytes
from gridpact.files.timed_table import TimedTable
from gridpact.files.times import parse_times
from tests.files.saving import every_way, workbook

COLUMNS = {"name": ("nombre",), "size_mwh": ()}
MOSCOW = "Москва"


@pytest.fixture
def read(tmp_path):
    def read(content, columns=COLUMNS, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, columns, **options)

    return read


def test_a_table_reads_the_same_however_it_was_saved(read):
    text = (
        "name,size_mwh,año\nCádiz,1.234,2025-03-04 19:30\nL\u2019Hospitalet,-0.5,2025-03-05 07:00\n"
    )
    for way, content in every_way(text):
        table = read(content, {**COLUMNS, "ano": ()})
        assert table.text("name") == ["Cádiz", "L\u2019Hospitalet"], way
        assert table.numbers("size_mwh").tolist() == [1.234, -0.5], way
        assert list(map(str, table.parse("ano", parse_times).datetimes())) == [
            "2025-03-04 19:30:00",
            "2025-03-05 07:00:00",
        ]


def test_titles_match_by_another_spelling_and_without_punctuation(read):
    table = read("Size (MWh),Nombre,note\n3,a,b\n", {**COLUMNS, "seed": ()}, optional=["seed"])
    assert table.titles == {"name": "Nombre", "size_mwh": "Size (MWh)"}


def test_other_columns_are_read_under_their_titles_on_request(read):
    assert read("name,north,south\na,1,2\n", {"name": ()}, others=True).names[1:] == (
        "north",
        "south",
    )


def test_a_file_with_no_header_keeps_its_first_row(read):
    table = read("a,1\nb,2\n", positions=("name", "size_mwh"))
    assert table.numbers("size_mwh").tolist() == [1, 2]


@pytest.mark.parametrize("text", [",0,1\n0,7,8\n", "0,1,2,3,4,5\n7,8,0,0,0,0\n"])
def test_a_numbered_header_is_no_row_of_data(read, text):
    assert read(text, positions=("name", "size_mwh")).numbers("size_mwh").tolist() == [8]
    assert read(text, {}, others=True).numbers("1").tolist() == [8]


def test_a_short_first_row_that_happens_to_count_is_data(read):
    assert len(read("0,1,2\n1,2,3\n", positions=("name", "size_mwh"))) == 2


@pytest.mark.parametrize("epoch", [CALENDAR_WINDOWS_1900, CALENDAR_MAC_1904])
@pytest.mark.parametrize("style", ["[h]:mm", "h:mm"])
def test_a_workbooks_duration_is_hours_past_24(read, style, epoch):
    book, saved = Workbook(), io.BytesIO()
    book.epoch = epoch
    book.active.append(["stay"])
    for row, hours in enumerate([6, 24, 30, 30.5 - 1e-7, 100], start=2):
        book.active.cell(row, 1, hours / 24).number_format = style
    book.save(saved)
    stays = read(saved.getvalue(), {"stay": ()}).text("stay")
    assert stays == ["06:00:00", "24:00:00", "30:00:00", "30:30:00", "100:00:00"]


def test_a_lone_column_may_have_decimal_commas(read):
    assert read("price\n1,5\n2\n", {"price": ()}).numbers("price").tolist() == [1.5, 2]


@pytest.mark.parametrize(
    "content",
    [
        'Title\n\nname,size_mwh\n"two\nlines",1\nc,x\n',
        workbook(Data=[[], [], ["", "name", "size_mwh"], ["", "a", "1"], [], ["", "c", "x"]]),
    ],
    ids=["text", "workbook"],
)
def test_an_error_gives_the_row_that_an_editor_shows(read, content):
    with pytest.raises(InputError, match="row 6, column 'size_mwh': 'x' is not a finite number"):
        read(content).numbers("size_mwh")


def test_a_row_cut_off_inside_a_number_is_not_taken_for_a_smaller_one(read):
    with pytest.raises(InputError, match="row 3, column 'size_mwh': is empty"):
        read("size_mwh,name\n125,a\n12").numbers("size_mwh")


def test_text_in_another_code_page_is_refused_only_where_it_is_used(read):
    table = read(f"name;size_mwh\n{MOSCOW};1,5\n".encode("cp1251"))
    assert table.numbers("size_mwh").tolist() == [1.5]
    with pytest.raises(InputError, match=r"row 2.*Save the file as UTF-8"):
        table.text("name")


BAD_FILES = {
    "is empty": b"\xef\xbb\xbf \n",
    "header but no rows": "name,size_mwh\n,\n",
    "is an HTML page": "<!DOCTYPE html>\n<html><body>404</body></html>",
    "is a gzip archive": gzip.compress(b"name,size_mwh\na,1\n"),
    "is a PDF": b"%PDF-1.7",
    "is a binary file": bytes(range(256)),
    "damaged or cut off": "name,size_mwh\na,1\n".encode("utf-16")[:-1],
    "not a workbook that can be opened": workbook(Data=[["name"]])[:-200],
    r"no column 'size_mwh' \(the header has 'name', 'size'\)": "Title\nname,size\na,1\n",
    "two columns are named 'name'": "name,size_mwh,name\na,1,b\n",
    "two columns are named 'SIZE_MWH'": "name,size_mwh,SIZE_MWH\na,1,2\n",
    "row 2: has 3 cells, but the header has 2": "name,size_mwh\na,1,5\n",
    "row 2: a cell runs on": 'name,size_mwh\n"a,1\n' + "b,2\n" * 9,
    "row 3: a cell runs on": 'size_mwh,name\n1,a\n2,"b\n3,c\n',
    "row 4: a cell runs on.*cut off": 'size_mwh;name\n1,5;"a"\n2,5;"b"\n3,5;"c',
    "row 4.*row of totals": "name,size_mwh\na,1\nb,2\nTotal,3\n",
}


@pytest.mark.parametrize("message", BAD_FILES)
def test_a_bad_file_is_refused_with_its_name_and_the_cause(read, message):
    with pytest.raises(InputError, match=rf"table\.csv.*{message}"):
        read(BAD_FILES[message])


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.csv: no such file"):
        read_table(tmp_path / "absent.csv", COLUMNS)
    with pytest.raises(InputError, match="is a folder"):
        read_table(tmp_path, COLUMNS)


def test_the_limits_of_size_are_exact(read, tmp_path):
    text = "name,size_mwh\na,1\nb,2\n"
    assert len(read(text, max_rows=2)) == 2
    assert read_bytes(tmp_path / "table.csv", max_bytes=len(text)) == text.encode()
    with pytest.raises(InputError, match="limit of 1 rows"):
        read(text, max_rows=1)
    with pytest.raises(InputError, match="larger than the limit"):
        read_bytes(tmp_path / "table.csv", max_bytes=len(text) - 1)


def test_a_workbook_that_unpacks_past_the_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr(grids, "MAX_UNPACKED_BYTES", 1_000_000)
    saved = io.BytesIO(workbook(Data=[["name", "size_mwh"], ["a", "1"]]))
    with zipfile.ZipFile(saved, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding", bytes(1_000_000))
    with pytest.raises(InputError, match="unpacks to more than the limit of 1 MB"):
        read(saved.getvalue())


def test_a_stray_cell_far_away_is_refused_before_the_sheet_is_loaded(read):
    book, saved = Workbook(), io.BytesIO()
    book.active["A1"], book.active["BZ500000"] = "name", "stray"
    book.save(saved)
    with pytest.raises(InputError, match="reaches cell BZ500000"):
        read(saved.getvalue())


def test_slots_are_even_in_elapsed_time_across_a_clock_change(read):
    text = "start\n2025-10-26T02:30+02:00\n2025-10-26T02:00+01:00\n2025-10-26T02:30+01:00\n"
    horizon = horizon_of(TimedTable(read(text, {"start": ()})))
    assert (len(horizon), horizon.slot_minutes) == (3, 30)


@pytest.mark.parametrize(
    ("times", "message"),
    [
        ("12:00Z 13:00Z 14:00Z 16:00Z", "row 5.*gap"),
        ("12:00Z 13:00Z 13:00Z 14:00Z", "row 4.*repeats the row above"),
        ("12:00Z 13:00Z 14:00Z 14:30Z", "row 5.*overlaps"),
        ("12:00Z 14:00Z 13:00Z 15:00Z", "row 4.*Sort the rows"),
        ("12:00Z 12:05Z", "5 minutes apart"),
        ("12:00Z 13:00", "row 3.*no UTC offset"),
    ],
)
def test_uneven_slots_are_refused_at_their_row(read, times, message):
    text = "start\n" + "".join(f"2025-03-04T{time}\n" for time in times.split())
    with pytest.raises(InputError, match=message):
        horizon_of(TimedTable(read(text, {"start": ()})))
