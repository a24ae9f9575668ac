"""Configuration and profile files share one TOML reader with the drivers' signal mappings."""

from socd_drivers.tomlfile import check, read_toml

__all__ = ["check", "read_toml"]
