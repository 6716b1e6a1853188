"""python-control's functions, for delay systems."""
