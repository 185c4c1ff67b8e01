from pathlib import Path

import pytest

import lrcv

RELEASED = Path(__file__).with_name("released_columns.txt").read_text("utf-8").splitlines()


@pytest.mark.parametrize("line", RELEASED, ids=lambda line: line.partition(",")[0])
def test_a_regenerated_table_keeps_its_released_columns_in_their_order(line):
    name, *released = line.split(",")
    columns = lrcv.datasets.load_results(name).columns
    assert [column for column in columns if column in released] == released
