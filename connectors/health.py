"""The health of a system that the twin calls, and how long to wait before calling it again."""

import random
import time

LONGEST_WAIT = 30.0


class CallFailed(Exception):
    """A call that failed. Its text gives the cause and the fix, and `wait` the pause that was asked for."""

    def __init__(self, problem: str, wait: float = 0.0) -> None:
        super().__init__(problem)
        self.wait = wait


class Remote:
    """A source or a receiver. One thread tells it how each call went, and any may read it."""

    def __init__(self, name: str, kind: str, first_wait: float = 0.5) -> None:
        self.name, self.kind = name, kind
        self.problem: str | None = None
        self.failures = 0
        self.worked: float | None = None
        """When a call last succeeded."""
        self._first_wait = self._wait = first_wait

    def succeed(self) -> None:
        self.problem, self.worked = None, time.time()

    def recover(self) -> None:
        """Resets the back-off, after a whole cycle of calls has gone well."""
        self._wait = self._first_wait

    def fail(self, failure: Exception) -> float:
        """Notes a failure, and returns the pause. It doubles each time, and is spread by up to a tenth."""
        unforeseen = f"railtwin failed ({type(failure).__name__}). Please report it."
        self.problem = str(failure) if isinstance(failure, CallFailed | ConnectionError) else unforeseen
        self.failures += 1
        wait, self._wait = self._wait, min(2 * self._wait, max(LONGEST_WAIT, 4 * self._first_wait))
        return max(wait * random.uniform(1, 1.1), getattr(failure, "wait", 0.0))
