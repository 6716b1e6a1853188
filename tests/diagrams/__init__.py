"""The campaign on block diagrams: scripts as an engineer types them, against an exact oracle.

A script is run twice, once with the real `ct` and `cd` and once with the stand-ins of `typed`, so
the oracle never sees a realization. ``python -m benchmarks.diagrams`` runs all of the campaign, and
the tests run a slice.
"""
