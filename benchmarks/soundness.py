"""Run every verdict and bound against the tests' oracles on seeded hard systems."""

import argparse
import sys
import time
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from tqdm import tqdm

from tests.soundness.checks import CHECKS, FATAL, SKIPPED, UNDECIDED, run_check
from tests.soundness.families import FAMILIES, make_case


def run_seed(names, seed):
    case, results = make_case(seed), []
    for check in CHECKS:
        if not names or check.__name__ in names:
            start = time.process_time()
            results.append((check.__name__, *run_check(check, case), time.process_time() - start))
    return results


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.soundness", description=__doc__)
    parser.add_argument("checks", nargs="*", help="names of checks; all by default")
    parser.add_argument("--systems", type=int, default=2004)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--jobs", type=int, help="processes; one per core by default")
    parser.add_argument("--verbose", action="store_true", help="list undecided answers too")
    options = parser.parse_args()

    seeds, tally = range(options.first, options.first + options.systems), defaultdict(Counter)
    with ProcessPoolExecutor(options.jobs) as pool:
        runs = pool.map(partial(run_seed, options.checks), seeds)
        for seed, results in zip(tqdm(seeds, disable=None), runs):
            for name, faults, note, seconds in results:
                tally[name].update(faults, systems=SKIPPED not in faults, seconds=seconds)
                if faults & set(FATAL) or (options.verbose and UNDECIDED in faults):
                    family = FAMILIES[seed % len(FAMILIES)].__name__
                    print(
                        f"seed {seed} ({family}), {name}, {seconds:.1f} s: {sorted(faults)} {note}",
                        flush=True,
                    )

    columns = ("systems", *FATAL, UNDECIDED, "seconds")
    print("| check |", " | ".join(columns), "|\n|" + " --- |" * (1 + len(columns)))
    for name, counts in tally.items():
        print(f"| {name} |", " | ".join(f"{counts[column]:.0f}" for column in columns), "|")
    return int(any(counts[fault] for counts in tally.values() for fault in FATAL))


if __name__ == "__main__":
    sys.exit(main())
