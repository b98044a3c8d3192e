"""Work for a pool. It is here because worker processes must be able to import it."""

import os
import time

from twin.errors import InputError


def count_calls(calls, task):
    """The task, the process, and how many tasks this copy of `calls` has seen."""
    calls.append(task)
    if task == "bad":
        raise InputError("is wrong.", "here")
    if task == "die":
        os._exit(9)
    time.sleep(600 if task == "hang" else 0.02 * (task % 3))
    return task, os.getpid(), len(calls)
