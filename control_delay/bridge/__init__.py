"""python-control's arguments and result objects, for a realization with labels."""
