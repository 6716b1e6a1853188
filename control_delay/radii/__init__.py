"""Stability radii for constant and time-varying perturbations."""
