"""Run the timed benchmarks and print their table: python -m benchmarks.speed [--quick] [NAME ...]

Nothing else should be running. ``--quick`` uses small sizes, and only shows that the code works.
"""

import argparse
import os
import platform
from importlib import import_module
from importlib.metadata import version

from ..tables import markdown

TOPICS = (
    "solvers",
    "counts",
    "scale",
    "hard",
    "smooth",
    "robust",
    "purge",
    "absorb",
    "value_added",
    "out_of_core",
    "r_overhead",
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("topics", nargs="*", metavar="NAME", help=f"any of {', '.join(TOPICS)}")
    parser.add_argument("--quick", action="store_true")
    arguments = parser.parse_args()
    if unknown := set(arguments.topics) - set(TOPICS):
        parser.error(f"no benchmark is called {', '.join(sorted(unknown))}")
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "pandas"))
    print(f"{os.cpu_count()} cores, Python {platform.python_version()}, {libraries}")
    for topic in arguments.topics or TOPICS:
        rows = import_module(f".{topic}", __package__).run(arguments.quick)
        cells = [(row.what, row.measured) for row in rows]
        print(f"\n{topic}\n\n{markdown(['what', 'measured'], cells)}", flush=True)


if __name__ == "__main__":
    main()
