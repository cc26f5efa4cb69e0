"""hetEB on a Parquet dataset several times the memory of the two workers that read it."""

import os
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import pyhetEB as eb

from .harness import Row, in_fresh_process, peak_megabytes, timed
from .purge import COVARIATES, FORMULA, make_table

WORKERS = 2
WORKER_MEGABYTES = 800
PARTITION_ROWS = 200_000


def write_dataset(folder: str, n_partitions: int, n_units: int) -> float:
    """Write partitions that each hold rows of nearly every unit. Return the megabytes on disk."""
    for number in range(n_partitions):
        table = make_table(PARTITION_ROWS, n_units, seed=number)
        table.to_parquet(
            Path(folder, f"{number:04}.parquet"), compression=None, use_dictionary=False
        )
    return sum(file.stat().st_size for file in Path(folder).iterdir()) / 1e6


def measure(folder: str) -> dict[str, Any]:
    """Fit the dataset on a cluster on loopback, and report what each process held."""
    import dask.dataframe as dd
    from distributed import Client, LocalCluster

    with (
        LocalCluster(
            n_workers=WORKERS,
            threads_per_worker=1,
            memory_limit=WORKER_MEGABYTES * 10**6,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        Client(cluster) as client,
    ):
        processes = client.run(os.getpid)
        seconds, fit = timed(lambda: eb.hetEB(FORMULA, dd.read_parquet(folder), progress=False))
        assert fit.purge is not None
        errors = (fit.purge.params - 0.1 * np.arange(len(COVARIATES))) / fit.purge.bse
        return {
            "seconds": seconds,
            "rows": fit.nobs,
            "converged": bool(fit.converged),
            "error": errors.abs().max(),
            "worker": max(client.run(peak_megabytes).values()),
            "client": peak_megabytes(),
            "restarted": client.run(os.getpid) != processes,
        }


def run(quick: bool) -> list[Row]:
    """Write the dataset to a temporary folder, which needs 5 GB, and fit it."""
    n_partitions, n_units = (4, 2_000) if quick else (260, 50_000)
    with tempfile.TemporaryDirectory() as folder:
        megabytes = write_dataset(folder, n_partitions, n_units)
        found = in_fresh_process(measure, folder)
    share = megabytes / (WORKERS * WORKER_MEGABYTES)
    if found["restarted"] or not (
        found["converged"] and found["rows"] == n_partitions * PARTITION_ROWS and found["error"] < 4
    ):
        raise RuntimeError(f"The fit beyond memory is wrong: {found}")
    return [
        Row(
            f"Dask: {megabytes:,.0f} MB of Parquet ({found['rows']:,} rows, {n_units:,} units), "
            f"{share:.1f} times the memory of its {WORKERS} workers together",
            f"{found['seconds']:.0f} s; beta off by at most {found['error']:.1f} standard errors",
        ),
        Row(
            "Its peak memory",
            f"{found['worker']:,.0f} MB in a worker; {found['client']:,.0f} MB in the client",
        ),
    ]
