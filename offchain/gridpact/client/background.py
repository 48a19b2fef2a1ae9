"""Output that can neither hold a staked client up nor end it: log lines, progress and files."""

import threading
from collections.abc import Callable
from contextlib import suppress
from contextvars import copy_context
from functools import partial
from queue import SimpleQueue

_WAIT_SECONDS = 0.25
_MAX_BACKLOG = 100


class Background:
    """Runs tasks in order on another thread, and ignores their failures.

    The caller waits for a task, so that output keeps its usual order. But it waits only briefly,
    and not at all while an earlier task hangs, as a write to a full pipe or a dead mount does.
    """

    def __init__(self) -> None:
        self._tasks: SimpleQueue[Callable[[], object]] = SimpleQueue()
        self._changed = threading.Condition()
        self._unfinished = 0

    @property
    def busy(self) -> bool:
        return self._unfinished > 0

    def run(self, task: Callable[..., object], *arguments: object) -> None:
        with self._changed:
            if self._unfinished >= _MAX_BACKLOG:
                return
            self._tasks.put(partial(copy_context().run, task, *arguments))
            self._unfinished += 1
            if self._unfinished == 1:
                threading.Thread(target=self._work, daemon=True).start()
                self.finish(_WAIT_SECONDS)

    def finish(self, seconds: float | None = None) -> None:
        """Wait for the tasks so far."""
        with self._changed:
            self._changed.wait_for(lambda: not self.busy, seconds)

    def _work(self) -> None:
        while True:
            with suppress(BaseException):  # rich answers a broken pipe with SystemExit
                self._tasks.get()()
            with self._changed:
                self._unfinished -= 1
                if not self.busy:
                    self._changed.notify_all()
                    return
