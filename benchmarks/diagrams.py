"""Run the analyses against an oracle of the typed expression on seeded block diagrams."""

import sys

from tests.diagrams.checks import CAMPAIGN

from .campaign import main

if __name__ == "__main__":
    sys.exit(main(CAMPAIGN, "benchmarks.diagrams", __doc__, systems=2002))
