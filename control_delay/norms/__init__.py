"""Gains at fixed delays and over boxes of delays."""
