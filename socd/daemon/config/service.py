"""Where the systemd unit keeps things."""

from pathlib import Path

CONFIG = Path("/etc/socd/socd.toml")
STATE_DIR = Path("/var/lib/socd")


def is_its_config(path: Path | None) -> bool:
    """The unit gives --state-dir itself, so that file need not say where the state is."""
    return path is not None and path.resolve() == CONFIG.resolve()
