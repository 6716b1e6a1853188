"""The length of the next step, where steps are tried one at a time."""

# Errors, relative to the allowed one, at which the next step is doubled or is cut by eight.
EASY, HOPELESS = 1e-2, 1e6

# An error that is all rounding does not fall with the length, so a longer step is tried anyway
# after this many good ones.
PATIENCE = 3


class Pace:
    """Proposes lengths that differ by powers of two, so that their equations can be reused."""

    def __init__(self, length: float) -> None:
        self.length, self._streak = length, 0

    def record(self, length: float, excess: float) -> None:
        """Take note of a step's error, relative to the allowed one."""
        if excess > 1:
            self.length, self._streak = length / (8 if excess > HOPELESS else 2), -1
            return
        self._streak += 1
        if self._streak >= (1 if excess < EASY else PATIENCE):
            self.length, self._streak = max(self.length, 2 * length), 0
