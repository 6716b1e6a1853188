"""Roots, root counts, crossings and neutral chains."""
