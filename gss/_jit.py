"""How the kernels are compiled and cached."""

import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.int64]

# Numba's cache notices an edit to a kernel's own file but not to the files of the kernels that it
# calls, so the cache entries carry a checksum of the whole package.
_SOURCES = zlib.crc32(b"".join(p.read_bytes() for p in sorted(Path(__file__).parent.glob("*.py"))))


def _compile(function: Callable[..., Any], *, flags: set[str], entry: bool, **options: Any) -> Any:
    # Kernels never allocate, so they can do without reference counts, which cost more than a short
    # loop does. The flags leave out the parts of fastmath that delete tests for NaN and infinity.
    options.update(fastmath=flags, error_model="numpy", _nrt=False, no_cfunc_wrapper=True)
    jit: Any = numba.njit
    if not entry:
        return jit(no_cpython_wrapper=True, **options)(function)
    function.__qualname__ += f"_{_SOURCES:08x}"
    try:
        return jit(cache=True, nogil=True, **options)(function)
    except RuntimeError:  # There is nowhere to write the cache.
        return jit(nogil=True, **options)(function)


#: A kernel that Python may call. Its sums may be reordered, which lets them vectorise.
kernel = partial(_compile, flags={"contract", "reassoc", "nsz"}, entry=True)
#: The same, for kernels only: calling one from Python crashes the interpreter.
inner = partial(_compile, flags={"contract", "reassoc", "nsz"}, entry=False)
#: An inner kernel that is merged into its caller before typing, so that it is optimised only once.
inline = partial(inner, inline="always")
#: A scalar formula for kernels only, whose order of operations matters.
formula = partial(_compile, flags={"contract"}, entry=False, forceinline=True)


def _swap_if(typing_context: Any, array: Any, index: Any, old: Any, new: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        place = builder.gep(context.make_array(array)(context, builder, args[0]).data, [args[1]])
        return builder.extract_value(builder.cmpxchg(place, args[2], args[3], "seq_cst"), 0)

    return numba.int64(array, numba.int64, numba.int64, numba.int64), generate


#: swap_if(array, index, old, new) atomically sets array[index] to `new` if it is `old`, and returns
#: what it was.
swap_if: Any = intrinsic(_swap_if)
