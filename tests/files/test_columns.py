from hypothesis import given, settings
from hypothesis import strategies as st

from gridpact.errors import InputError
from gridpact.files.columns import read_columns
from gridpact.files.grids import grids
from gridpact.files.table import NotTheHeader, find_table

CELL = st.sampled_from(
    ["", "1", "H1Q1", "26/11/2025", "26/11/2026", "1.500,00", "é" * 12, "x" * 25]
)
ROW = st.lists(CELL, min_size=3, max_size=3).map(lambda cells: ";".join(cells) + ";")
ODD_ROW = st.sampled_from(["", ";;;", "1;2;", "1;2;3", "1;2;3;4;", "1;2;3;4", '1;"2;3";4;'])
FILLER = [f"{n};26/11/2025;{n % 7},000000001;" for n in range(1400)]


def choose(titles, below):
    if "a" not in titles:
        raise NotTheHeader("no a", "", 0)
    return {name: titles.index(name) for name in "abc"}


def outcome(read):
    try:
        return read()
    except InputError as error:
        return str(error)


@settings(max_examples=150)
@given(st.lists(ROW, max_size=4), st.lists(ODD_ROW, max_size=2), st.sampled_from(["\n", "\r\n"]))
def test_the_fast_split_agrees_with_the_shared_reader(rows, odd_rows, newline):
    data = newline.join(["title", "", "a;b;c;", *FILLER, *rows, *odd_rows, *FILLER[:2], ";;;", ""])

    def fast():
        read = read_columns(data.encode(), "file", choose)
        cells = {}
        for name in "abc":
            distinct, places = read.distinct(name)
            assert len(set(distinct.cells[name])) == len(distinct)
            cells[name] = [distinct.cells[name][place] for place in places]
        return cells, list(read.table.row_numbers)

    def plain():
        table = find_table(grids(data.encode(), "file"), "file", choose)
        return table.cells, list(table.row_numbers)

    assert outcome(fast) == outcome(plain)


def test_regular_rows_take_the_fast_split():
    columns = read_columns("\n".join(["a;b;c;", *FILLER, ";;;"]).encode(), "file", choose)
    table = columns.table
    assert len(table.cells["a"]) < len(table) == len(columns.distinct("a", "c")[0]) == len(FILLER)
