"""Each stage beside its peer, as the table of docs/performance.md: `make bench`. Run it on an idle Linux machine."""

import argparse
import importlib
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))

from measuring import CORES, pinned

PARTS = ("estimator", "networks", "forms", "service", "peers", "whole_station", "tracker", "bridge", "replay", "growth")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"some of: {', '.join(PARTS)}")
    parser.add_argument("--peers", default=".venv-peers/bin/python", help="a Python with the packages of peers.txt")
    options = parser.parse_args()
    if unknown := set(options.parts).difference(PARTS):
        parser.error(f"there is no part {min(unknown)!r}")
    print("| What | Measured | Target | Met |\n|---|---|---|---|", flush=True)
    for part in options.parts or PARTS:
        with pinned(CORES):
            for row in importlib.import_module(part).rows(options):
                met = {True: "Yes", False: "**No**", None: ""}[None if row.met is None else bool(row.met)]
                print(f"| {row.what} | {row.measured} | {row.target} | {met} |", flush=True)


main()
