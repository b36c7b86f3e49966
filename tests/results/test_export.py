import csv
import io
import math
import tomllib

import pytest

from splitkit.results.comparison import Comparison, Skipped
from splitkit.results.plain import toml


@pytest.mark.parametrize(
    "value", [0.1 + 0.2, 1e-300, 1e22, -math.inf, True, 'a "b"\\\né', [], {"a b": [1, {"c": 2.5}]}]
)
def test_toml_reads_back(value):
    assert tomllib.loads(f"value = {toml(value)}")["value"] == value


def test_text_in_a_spreadsheet_stays_text():
    text = Comparison(skipped=(Skipped("=1+1", " @SUM(A1)"),)).to_csv()
    (row,) = csv.DictReader(io.StringIO(text))
    assert (row["label"], row["skipped"]) == ("'=1+1", "' @SUM(A1)")
