"""The long run behind Table 1."""

import numpy as np
import pandas as pd

import pyhetEB as eb
from benchmarks.accuracy import table1


def test_a_resumed_run_equals_the_public_study(tmp_path):
    plan, path = table1.study("size=7", 200, "sieve"), tmp_path / "rounds.npy"
    table1.resume(plan, path, 2, None)
    resumed = plan.table(table1.resume(plan, path, 5, None))
    direct = eb.regret_study(200, 7, seed=0, rounds=5, methods="sieve", targets=["mu", 0.1])
    pd.testing.assert_frame_equal(resumed, direct, check_exact=True)


def test_finished_rounds_are_not_played_again(tmp_path):
    plan, path = table1.study("size=7", 200, "naive"), tmp_path / "rounds.npy"
    np.save(path, np.zeros((2, 1, 2, 4)))
    scores = table1.resume(plan, path, 3, None)
    assert [bool(one.any()) for one in scores] == [False, False, True]
