import os

import pytest
from threadpoolctl import ThreadpoolController

from pyhetEB.mixture.core import threads


@pytest.mark.parametrize(
    ("environment", "expected"),
    [
        ({}, 6),
        ({"OMP_NUM_THREADS": "2"}, 2),
        ({"OMP_NUM_THREADS": "4,2", "VECLIB_MAXIMUM_THREADS": "5"}, 4),
        ({"VECLIB_MAXIMUM_THREADS": "1"}, 1),
        ({"OMP_NUM_THREADS": "64"}, 6),
        ({"OMP_NUM_THREADS": "0", "MKL_NUM_THREADS": "many"}, 6),
    ],
)
def test_threads_when_no_blas_can_be_seen(monkeypatch, environment, expected):
    monkeypatch.setattr(threads, "_blas", lambda: ThreadpoolController().select(user_api="none"))
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: set(range(6)), raising=False)
    monkeypatch.setattr(os, "environ", environment)
    with threads.serial_blas() as allowed:
        assert allowed == expected
