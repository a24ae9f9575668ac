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

from socd.daemon.config.schema import Config
from socd.daemon.console.journal import logging_to_stderr, set_level
from socd.daemon.process.notify import Notifier

if TYPE_CHECKING:
    from socd.daemon.estimation.loop import Loop
    from socd.daemon.process.assembly import Daemon

log = logging.getLogger(__name__)

# How long another thread may keep the interpreter from the loop. Python's default is 5 ms.
_SWITCH_INTERVAL_S = 0.0005


def run_daemon(
    config: Config,
    display: Callable[[Daemon], AbstractContextManager[object]],
    reread: Callable[[], Config] | None = None,
) -> None:
    """Run in the main thread until a signal or the end of every replay, inside `display`.

    With `reread`, SIGHUP changes to the configuration that it gives.
    """
    signals = _Signals(can_reload=reread is not None)
    # The watchdog's abort then leaves a traceback.
    faulthandler.enable()
    notifier = Notifier()
    with logging_to_stderr(config.log_level), ExitStack() as stack:
        # Late, so that a mistake in the settings is reported before the rest has loaded.
        with _lasting_objects():
            from socd.daemon.estimation.loop import Loop
            from socd.daemon.process.assembly import assemble
            from socd.daemon.process.reload import Reloader
            from socd.jit import before_compiling

        def reload_if_asked() -> None:
            if signals.wants_reload and not reloader.is_busy:
                signals.wants_reload = False
                reloader.begin(daemon.board)

        before_compiling.append(notifier.ask_time_to_compile)
        stack.callback(before_compiling.remove, notifier.ask_time_to_compile)
        daemon = assemble(config, stack)
        loop = Loop(daemon.pipelines, notifier, [*daemon.chores, reload_if_asked])
        reloader = Reloader(reread or (lambda: config), loop)
        signals.stop = loop.stop
        sys.setswitchinterval(_SWITCH_INTERVAL_S)
        # A full collection would otherwise walk all that the start made, in the middle of a step.
        gc.freeze()
        try:
            while _serve(daemon, loop, notifier, display):
                notifier.send("RELOADING=1")
                daemon = reloader.change(daemon, stack)
                loop.take_over(daemon.pipelines, [*daemon.chores, reload_if_asked])
                set_level(daemon.config.log_level)
        finally:
            notifier.send("STOPPING=1")


def _serve(
    daemon: Daemon,
    loop: Loop,
    notifier: Notifier,
    display: Callable[[Daemon], AbstractContextManager[object]],
) -> bool:
    if "http_unavailable" not in daemon.board.problems:
        log.info("serving the status page, /metrics and /healthz at %s", daemon.http_url)
    notifier.send("READY=1", f"STATUS=Serving {daemon.http_url}")
    with display(daemon):
        return loop.run()


@contextmanager
def _lasting_objects() -> Iterator[None]:
    """Collect no garbage meanwhile, and never walk what was made: modules last for good."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


class _Signals:
    """Its handlers take no lock."""

    def __init__(self, can_reload: bool) -> None:
        # Compiling cannot be interrupted cleanly, and before the first sample nothing can be lost.
        self.stop: Callable[[], object] = lambda: os._exit(0)
        self.wants_reload = False
        self._can_reload, self._had_terminal = can_reload, os.isatty(1)
        signal.signal(signal.SIGTERM, lambda *_: self.stop())
        signal.signal(signal.SIGINT, lambda *_: self.stop())
        # Under nohup, a hang-up must not stop it.
        if can_reload or signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
            signal.signal(signal.SIGHUP, self._on_hang_up)

    def _on_hang_up(self, *_: object) -> None:
        terminal_closed = self._had_terminal and not os.isatty(1)
        if self._can_reload and not terminal_closed:
            self.wants_reload = True
        else:
            self.stop()
