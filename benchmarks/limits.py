"""Time the refusal of a call past each size limit, with the address space capped at 2 GB."""

import resource
import sys
import time

import control_delay as cd
from tests.limits import PAST_LIMITS

resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))
seconds = {}
for name, prepare in PAST_LIMITS.items():
    call, start = prepare(), time.process_time()
    try:
        call()
        sys.exit(f"{name}: not refused")
    except cd.LimitError:
        seconds[name] = time.process_time() - start
    print(f"{name:24} refused in {seconds[name]:.3f} s", flush=True)
sys.exit(max(seconds.values()) > 1)
