"""Read a TOML file, as people type and save it, into a checked structure."""

from socd_drivers.tomlfile.schema import check
from socd_drivers.tomlfile.syntax import read_toml

__all__ = ["check", "read_toml"]
