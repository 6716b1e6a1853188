"""Delay margins, stability windows and comparison systems."""
