import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from bruc.data.sources import load_sources
from bruc.spec.data import DataSpec


def read(folder, name, frame, codes):
    path = folder / name
    frame.to_parquet(path) if name.endswith(".parquet") else frame.to_csv(path, index=False)
    spec = DataSpec.model_validate({"path": str(path), "missing_values": codes})
    return load_sources({"rows": spec}).table("rows")


@pytest.mark.parametrize("code", ["T", "n", "no"])
def test_a_code_that_reads_as_an_answer_does_not_remove_zeros_and_ones(tmp_path, code):
    table = read(tmp_path, "a.csv", pd.DataFrame({"rain": ["0", "1", code, "2.5"], "day": range(4)}), [code])
    assert_array_equal(table.numbers("rain"), [0, 1, np.nan, 2.5])
    assert_array_equal(table.numbers("day"), [0, 1, 2, 3])


@pytest.mark.parametrize("name", ["a.csv", "a.parquet"])
@pytest.mark.parametrize("code", [-999, -999.0, "-999.00", -9.99])
def test_a_numeric_code_counts_however_it_is_written_or_stored(tmp_path, name, code):
    values = [1.5, float(code), 2.0]
    table = read(tmp_path, name, pd.DataFrame({"wide": values, "narrow": np.float32(values)}), [code])
    assert_array_equal([table.numbers("wide"), table.numbers("narrow")], [[1.5, np.nan, 2]] * 2)


@pytest.mark.parametrize("name", ["a.csv", "a.parquet"])
def test_a_date_can_stand_for_a_missing_one(tmp_path, name):
    frame = pd.DataFrame({"day": pd.to_datetime(["1970-01-01", "1900-01-01", "1970-01-03"]), "y": [1, 2, 3]})
    assert_array_equal(read(tmp_path, name, frame, ["1900-01-01", 0]).numbers("day"), [0, np.nan, 2])
