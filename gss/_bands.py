"""Sharing short passes over a matrix between threads.

A pass can take as little as the time that Python needs to wake a thread. So during a burst of
passes the helpers wait inside compiled code, and claim bands of rows through an array of flags.
"""

import os
from collections.abc import Callable
from functools import partial
from typing import Any

import numba

from ._jit import Indices, inline, inner, swap_if
from ._machine import helpers

# The flags: whether the burst is over, the kind of pass, and then the state of each band.
OVER, KIND, BANDS = range(3)
DONE, OPEN, CLAIMED = range(3)
_pause = (
    numba.types.ExternalFunction("sched_yield", numba.int32())
    if os.name == "posix"
    else inline(lambda: 0)
)


@inline
def open_bands(flags: Indices, kind: int) -> None:
    flags[KIND] = kind
    for place in range(BANDS, len(flags)):
        swap_if(flags, place, DONE, OPEN)


@inner
def claim(flags: Indices, helping: bool) -> int:
    """Wait for an open band. Return -1 once the pass is done, or to a helper once the burst is.

    The caller works down and its helpers up, so that a band tends to stay in one core's cache.
    """
    count = len(flags) - BANDS
    while True:
        busy = False
        for turn in range(count):
            band = count - 1 - turn if helping else turn
            state = swap_if(flags, BANDS + band, OPEN, CLAIMED)
            if state == OPEN:
                return band
            busy |= state == CLAIMED
        if swap_if(flags, OVER, 0, 0) if helping else not busy:
            return -1
        _pause()


@inline
def release(flags: Indices, band: int) -> None:
    swap_if(flags, BANDS + band, CLAIMED, DONE)


def burst(flags: Indices, lead: Any, assist: Callable[..., None], shared: Any, *own: Any) -> Any:
    """Return lead(*shared, *own), with other threads standing by in assist(*shared)."""
    if len(flags) == BANDS + 1 or not lead.overloads:  # Helpers would spin while it compiles.
        return lead(*shared, *own)
    flags[OVER] = False
    stop = partial(flags.__setitem__, OVER, True)
    with helpers(partial(assist, *shared), len(flags) - BANDS - 1, stop):
        return lead(*shared, *own)
