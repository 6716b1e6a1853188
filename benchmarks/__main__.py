"""Run the speed benchmarks: ``python -m benchmarks [name ...]``."""

import argparse
import importlib
from pathlib import Path

from .harness import Row

NAMES = sorted(
    path.stem.removeprefix("speed_") for path in Path(__file__).parent.glob("speed_*.py")
)

parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
parser.add_argument("names", nargs="*", help=f"any of {', '.join(NAMES)}; all by default")
names = parser.parse_args().names or NAMES
if unknown := set(names) - set(NAMES):
    parser.error(f"unknown benchmarks {sorted(unknown)}; choose from {NAMES}")

print(Row.HEADER)
for name in names:
    for row in importlib.import_module(f"benchmarks.speed_{name}").rows():
        print(row, flush=True)
