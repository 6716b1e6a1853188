"""The soundness campaign: hard families of systems, and every verdict and bound against oracles.

``python -m benchmarks.soundness`` runs all of it, and the tests run a slice.
"""
