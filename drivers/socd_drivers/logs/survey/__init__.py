"""Which column is read for each role, and in which unit, as a table's first rows show."""

from socd_drivers.logs.survey.first_rows import typical

__all__ = ["typical"]
