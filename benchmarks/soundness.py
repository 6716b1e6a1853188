"""Run every verdict and bound against the tests' oracles on seeded hard systems."""

import sys

from tests.soundness.checks import CAMPAIGN

from .campaign import main

if __name__ == "__main__":
    sys.exit(main(CAMPAIGN, "benchmarks.soundness", __doc__, systems=2004))
