"""Frequency evaluation, enclosures, the box search, mu and LMI solving."""
