"""What the campaigns share: the kinds of fault, the run of one check, and the rule of a slice."""

import signal
import time
import traceback
import warnings
from collections.abc import Callable
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import control_delay as cd

FALSE_STABLE, FALSE_UNSTABLE = "false stable", "false unstable"
MISSED_TRUTH, MISSED_ROOT = "bracket misses", "missed roots"
CRASH, TOO_SLOW = "crashes", "too slow"
UNDECIDED, SKIPPED, NO_TRUTH = "undecided", "skipped", "oracle undecided"
FATAL = (FALSE_STABLE, MISSED_TRUTH, MISSED_ROOT, CRASH, FALSE_UNSTABLE, TOO_SLOW)

# Seconds of processor time for one check on one case; most need a hundredth of this.
TIME_LIMIT = 60


class NotApplicable(Exception):
    """The analysis does not cover the case."""


class NoTruth(Exception):
    """The oracle cannot answer."""


class OutOfTime(BaseException):
    """Not an `Exception`, so that the code under test does not catch it."""


def require(condition):
    if not condition:
        raise NotApplicable


def verdict_faults(stable, truth):
    if stable is None:
        yield UNDECIDED
    elif stable != truth:
        yield FALSE_STABLE if stable else FALSE_UNSTABLE


@contextmanager
def time_limit(seconds):
    """Raise `OutOfTime` after so much processor time, where the platform has a timer for it."""
    if not hasattr(signal, "setitimer"):
        yield
        return

    def stop(*_):
        raise OutOfTime(f"stopped after {seconds} s")

    handler = signal.signal(signal.SIGPROF, stop)
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, handler)


@dataclass
class Result:
    faults: set
    note: str
    seconds: float


def run_check(check, case, limit=TIME_LIMIT):
    """Run a check, which yields kinds of fault, each alone or in a pair with a note."""
    found, start = [], time.process_time()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error")
        warnings.simplefilter("always", cd.AccuracyWarning)
        try:
            with time_limit(limit):
                for fault in check(case):
                    found.append((fault, "") if isinstance(fault, str) else fault)
        except NotApplicable:
            found.append((SKIPPED, ""))
        except NoTruth as error:
            found.append((NO_TRUTH, str(error)))
        except (cd.UndecidedError, cd.LimitError) as error:
            found.append((UNDECIDED, repr(error)))
        except OutOfTime as error:
            found.append((TOO_SLOW, str(error)))
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            file = Path(*Path(place.filename).parts[-2:])
            found.append((CRASH, f"{error!r} in {file}:{place.lineno}"))
    found += [(UNDECIDED, str(warning.message)) for warning in caught[:1]]
    note = "; ".join(dict.fromkeys(note for _, note in found if note))
    return Result({fault for fault, _ in found}, note, time.process_time() - start)


@dataclass(frozen=True)
class Campaign:
    """Seeded cases and their checks. A seed belongs to family number ``seed % len(families)``."""

    families: tuple
    make_case: Callable
    checks: list
    describe: Callable | None = None

    def family(self, seed):
        return self.families[seed % len(self.families)].__name__

    def run(self, seed, names=()):
        """Return the results of the named checks, or of all, by name."""
        case = self.make_case(seed)
        chosen = (check for check in self.checks if not names or check.__name__ in names)
        return {check.__name__: run_check(check, case) for check in chosen}

    def surprises(self, seed, skipped, undecided):
        """Return the results of a slice that are worse than recorded.

        Each check must give a right and decided answer, but for the seeds that `skipped` and
        `undecided` list under its name. Those may improve; neither kind may turn into the other.
        """
        found = {}
        for name, result in self.run(seed).items():
            records = ((SKIPPED, skipped), (UNDECIDED, undecided))
            allowed = {kind for kind, seeds in records if seed in seeds.get(name, ())}
            if result.faults - allowed:
                found[name] = (sorted(result.faults), result.note)
        return found
