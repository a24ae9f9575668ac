"""The life of the process: signals, start-up, readiness and shutdown."""

from __future__ import annotations

import faulthandler
import gc
import logging
import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import TYPE_CHECKING

from socd.daemon.config import Config
from socd.daemon.journal import logging_to_stderr
from socd.daemon.notify import Notifier

if TYPE_CHECKING:
    from socd.daemon.assembly import Daemon

log = logging.getLogger(__name__)

# How long another thread may keep the interpreter from the loop. Python's default is 5 ms.
_SWITCH_INTERVAL_S = 0.0005


def run_daemon(config: Config, display: Callable[[Daemon], AbstractContextManager[object]]) -> None:
    """Run in the main thread until a signal or the end of every replay, inside `display`."""
    # Compiling cannot be interrupted cleanly, and before the first sample nothing can be lost.
    _on_stop_signal(lambda: os._exit(0))
    # The watchdog's abort then leaves a traceback.
    faulthandler.enable()
    notifier = Notifier()
    with logging_to_stderr(config.log_level), ExitStack() as stack:
        # Late, so that a mistake in the settings is reported before numba has loaded.
        with _lasting_objects():
            from socd.daemon.assembly import assemble
            from socd.daemon.loop import Loop

        daemon = assemble(config, stack)
        loop = Loop(daemon.packs, notifier)
        _on_stop_signal(loop.stop)
        sys.setswitchinterval(_SWITCH_INTERVAL_S)
        # A full collection would otherwise walk all of numba's objects, in the middle of a step.
        gc.freeze()
        log.info("serving the status page, /metrics and /healthz at %s", daemon.http_url)
        notifier.send("READY=1", f"STATUS=Serving {daemon.http_url}")
        stack.callback(notifier.send, "STOPPING=1")
        with display(daemon):
            loop.run()


@contextmanager
def _lasting_objects() -> Iterator[None]:
    """Collect no garbage meanwhile, and never walk what was made: modules last for good."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _on_stop_signal(action: Callable[[], object]) -> None:
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        # Under nohup, a hang-up is meant to be ignored.
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, lambda *_: action())
