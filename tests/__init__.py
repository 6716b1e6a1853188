"""The tests mirror the package. `oracles` and `systems` hold what they share."""
