import numpy as np
import pytest

from experiments import segments

pytestmark = pytest.mark.exhaustive


def test_segments_of_one_law_gain_from_pooling(tmp_path, capsys, rng):
    rows = [f"{place % 6},{loss}" for place, loss in enumerate(1 + rng.pareto(2.0, 6000))]
    (tmp_path / "book.csv").write_text("\n".join(["segment,loss", *rows, "small,1"]))
    assert [len(losses) for losses in segments.read_book(tmp_path / "book.csv")] == [1000] * 6
    segments.main([str(tmp_path), "--replicates", "10"])
    errors = np.array([line.split("|")[2] for line in capsys.readouterr().out.splitlines()[2:]], float)
    assert errors[0] == 1 > 0.8 > errors[1]
