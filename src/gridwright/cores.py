"""How many cores this process may use."""

import os

THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "NUMBA_NUM_THREADS",
)


def usable_cores() -> int:
    """The cores that the system lets this process run on."""
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def use_one_thread() -> None:
    """Keep numerical libraries that are not yet loaded, here or in a child, to one thread each.

    Runs go to processes, so more threads would only compete. They would also change the order of
    sums, and with it the last digits of results.
    """
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))


def usable_threads() -> int:
    """The usable cores, or fewer if the environment asks so, as it does in a worker process."""
    asked = (os.environ.get(name, "") for name in THREAD_VARIABLES)
    return min([usable_cores(), *(int(count) for count in asked if count.isdigit() and int(count))])
