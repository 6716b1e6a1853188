"""The command line of a soundness campaign."""

import argparse
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from tqdm import tqdm

from tests.soundness.campaign import FATAL, NO_TRUTH, SKIPPED, UNDECIDED


def main(campaign, module, description, systems):
    """Print each fault and then a table of counts; return 1 if any answer was wrong."""
    parser = argparse.ArgumentParser(prog=f"python -m {module}", description=description)
    parser.add_argument("checks", nargs="*", help="names of checks; all by default")
    parser.add_argument("--systems", type=int, default=systems)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--jobs", type=int, help="processes; one per core by default")
    parser.add_argument("--verbose", action="store_true", help="list undecided answers too")
    options = parser.parse_args()
    names = [check.__name__ for check in campaign.checks]
    if unknown := set(options.checks) - set(names):
        parser.error(f"unknown checks {sorted(unknown)}; choose from {names}")

    listed = {*FATAL, UNDECIDED, NO_TRUTH} if options.verbose else set(FATAL)
    seeds, tally = range(options.first, options.first + options.systems), defaultdict(Counter)
    with ProcessPoolExecutor(options.jobs) as pool:
        runs = pool.map(partial(campaign.run, names=options.checks), seeds)
        for seed, results in zip(tqdm(seeds, disable=None), runs):
            for name, result in results.items():
                judged = not result.faults & {SKIPPED, NO_TRUTH}
                tally[name].update(result.faults, systems=judged, seconds=result.seconds)
            report(campaign, seed, {n: r for n, r in results.items() if r.faults & listed})

    columns = ("systems", *FATAL, UNDECIDED, NO_TRUTH, "seconds")
    print("| check |", " | ".join(columns), "|\n|" + " --- |" * (1 + len(columns)))
    for name, counts in tally.items():
        print(f"| {name} |", " | ".join(f"{counts[column]:.0f}" for column in columns), "|")
    return int(any(counts[fault] for counts in tally.values() for fault in FATAL))


def report(campaign, seed, results):
    for name, result in results.items():
        heading = f"seed {seed} ({campaign.family(seed)}), {name}, {result.seconds:.1f} s"
        print(f"{heading}: {sorted(result.faults)} {result.note}", flush=True)
    if results and campaign.describe:
        print(f"    {campaign.describe(seed)}", flush=True)
