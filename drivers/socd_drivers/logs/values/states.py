"""The direction of the current, from a cycler's words for its steps."""

import re
import unicodedata
from functools import lru_cache

import numpy as np

from socd_drivers.logs.log import Floats
from socd_drivers.logs.table import Column


@lru_cache(maxsize=256)
def _direction(state: str) -> float:
    word = re.sub("[^a-z]", "", unicodedata.normalize("NFKD", state).lower())
    if re.search("^(?:r|pau|ocv)$|rest|pause|idle|standby|notcharg|ruhe", word):
        return 0
    if re.search("^(?:d|dis|ela)$|disch|dch|dsg|entlad|decharg", word):
        return -1
    if re.search("^(?:c|cha|lad)$|charg|chg|laden", word):
        return 1
    return np.nan


def state_directions(column: Column) -> Floats:
    """1 for a state that charges, -1 for one that discharges, 0 for rest, else NaN."""
    if not isinstance(column, list):
        return np.full(len(column), np.nan)
    return np.fromiter(map(_direction, column), float, len(column))
