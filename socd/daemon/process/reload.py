"""Change to a new configuration, if it is sound."""

import logging
from collections.abc import Callable
from contextlib import ExitStack
from threading import Thread

from socd.daemon.config.schema import Config
from socd.daemon.estimation.loop import Loop
from socd.daemon.process.assembly import Daemon, assemble
from socd.daemon.process.vetting import vet
from socd.outputs.status import StatusBoard
from socd_drivers.errors import InputError

log = logging.getLogger(__name__)


class Reloader:
    """The new configuration is read and vetted beside the loop, which goes on meanwhile."""

    def __init__(self, reread: Callable[[], Config], loop: Loop) -> None:
        self._reread, self._loop = reread, loop
        self._vetting: Thread | None = None
        self._accepted: Config | None = None

    @property
    def is_busy(self) -> bool:
        return bool((self._vetting and self._vetting.is_alive()) or self._accepted)

    def begin(self, board: StatusBoard) -> None:
        """Pauses the loop once a configuration is accepted. Then call `change`."""
        self._vetting = Thread(target=self._vet, args=(board,), name="reload", daemon=True)
        self._vetting.start()

    def change(self, daemon: Daemon, stack: ExitStack) -> Daemon:
        """Close `stack`, and fill it again. A port or a folder may yet be refused."""
        config, self._accepted = self._accepted or daemon.config, None
        stack.close()
        try:
            changed = assemble(config, stack, daemon)
        except (InputError, OSError) as error:
            stack.close()
            daemon = assemble(daemon.config, stack, daemon)
            _refuse(daemon.board, error)
            return daemon
        log.info("the configuration has been reloaded")
        return changed

    def _vet(self, board: StatusBoard) -> None:
        try:
            config = self._reread()
            vet(config)
        except (InputError, OSError) as error:
            _refuse(board, error)
        else:
            self._accepted = config
            self._loop.pause()


def _refuse(board: StatusBoard, error: Exception) -> None:
    log.error("the old configuration stays, as the new one is refused: %s", error)
    # The cause names files, which are not for whoever can read the outputs.
    board.problems["reload_refused"] = "the new configuration was refused: see the log"
