"""One side of a case of hard.py: python hard_fit.py STATISTICS.npy METHOD LEVELS

It uses only pyhetEB's public names, so that PYTHONPATH can point at any checkout.
"""

import json
import sys
import time
import warnings
from pathlib import Path

import numpy as np

import pyhetEB as eb

_REPEAT_BELOW = 2.0  # seconds, under which the best of three runs is taken


def main(path: str, method: str, levels: int) -> None:
    warnings.simplefilter("ignore")
    sets = np.load(path)
    by = np.arange(sets.shape[2]) % levels if levels else None
    eb.hetEB_stats(*sets[0, :, :50], method=method)  # pays for the imports
    runs: list[tuple[float, float]] = []
    while len(runs) < (3 if runs and runs[0][0] < _REPEAT_BELOW else 1):
        wall, processor = time.perf_counter(), time.process_time()
        fits = [eb.hetEB_stats(*each, method=method, by=by) for each in sets]
        runs.append((time.perf_counter() - wall, time.process_time() - processor))
    peak = Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]
    prior = None if levels or method == "smooth" else fits[0].prior
    atoms = None if prior is None else prior.to_frame().to_numpy().T.tolist()
    result = {
        "seconds": min(runs)[0] / len(sets),
        "processor_seconds": min(runs)[1] / len(sets),
        "megabytes": int(peak) * 1024 / 1e6,
        "loglik": [fit.loglik for fit in fits],
        "gap": [fit.gap for fit in fits],
        "atoms": atoms,
    }
    print(json.dumps(result))


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], int(sys.argv[3]))
