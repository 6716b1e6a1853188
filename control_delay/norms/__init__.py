"""Gains at fixed delays, and the peak over a box of delays."""
