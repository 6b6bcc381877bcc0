import pytest

from refnet_solvers.compiled import in_threads


def test_threads_keep_the_order_nest_and_pass_on_errors(monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "3")
    table = in_threads(lambda row: in_threads(lambda column: row * column, range(9)), range(9))
    assert table == [[row * column for column in range(9)] for row in range(9)]
    with pytest.raises(ZeroDivisionError):
        in_threads(lambda k: 1 / (k - 70), range(100))
