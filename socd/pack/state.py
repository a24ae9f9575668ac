"""The records in which an estimator's state lies."""

import math

from socd.cell.belief import Belief
from socd.cell.load import Load
from socd.cell.state import Mixture
from socd.cell.window import Window
from socd.jit.records import Record
from socd.observations.bms_soc import BmsSoc
from socd.observations.full import Full
from socd.observations.gap import Gaps
from socd.observations.status import Statuses
from socd.screen.state import Screen


class BasePack(Record):
    """What any estimator needs in order to screen samples and to give figures."""

    screen: Screen
    belief: Belief
    statuses: Statuses
    # It has had a current; and how long voltages have been used, infinite if the SOC was given.
    started: bool
    known_s: float
    # The time that passed unseen before the next sample, which starts a new clock. NaN if unknown.
    downtime_s: float
    # The last minute's mean current, and the time that it covers.
    mean_current_c: float
    mean_s: float
    # The SOC that the last interval's charge stands for.
    soc_change: float
    display_soc: float = math.nan


class Pack(BasePack):
    mixture: Mixture
    # Now, and at the sample before.
    load: Load
    load_before: Load
    window: Window
    full: Full
    gaps: Gaps
    bms: BmsSoc
    # The SOC that has been cycled since it was full.
    since_full: float = math.inf
    charge_complete: bool
    # `belief` is that of the hypotheses as they are.
    believed: bool
    # Working space.
    statuses_before: Statuses
