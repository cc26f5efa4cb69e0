"""Fixtures that tests of several layers share."""

import pytest

import pyhetEB as eb


@pytest.fixture(scope="session")
def star():
    """Project STAR. It is shared, so copy it before changing it."""
    return eb.datasets.star()


@pytest.fixture(scope="session")
def start_cluster():
    """Return a function that starts two worker processes on loopback, with no dashboard."""
    from distributed import LocalCluster

    def start():
        return LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        )

    return start


@pytest.fixture(scope="session")
def dask_client(start_cluster):
    """A client of a real cluster. A test that harms a worker must start its own."""
    from distributed import Client

    with start_cluster() as cluster, Client(cluster) as client:
        yield client
