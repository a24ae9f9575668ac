"""Starts, and time in which the current was not seen."""

import math

from socd.filters.bank.belief import SHARE
from socd.filters.bank.drive import advance_drive, restart
from socd.filters.bank.hypotheses import PART_STD, prune
from socd.filters.bank.predict import predict
from socd.filters.bank.reopen import LOADED_C, UNKNOWN_STD, forget, reopen
from socd.filters.bank.state import CHARGE, soc_of
from socd.filters.catalogue import Criterion
from socd.filters.factor import widen
from socd.filters.gate import open_gate
from socd.jit import compiled
from socd.model.tables import Record

# After a shorter outage the cell is still as it was.
BRIEF_S = 30.0
# An unknown downtime is taken as long enough for the cell to have rested, and for any change.
UNKNOWN_S, UNKNOWN_CHANCE = 3600.0, 0.5
# The chance that an SOC that was given is wrong.
TOLD_WRONG = 0.002
# The least load that may have gone unseen, and the most that it is taken to have moved.
UNSEEN_C, MAX_SOC_STD = 0.03, 0.35
# The chance that the pack was used, before any gap has shown its habits. A gap is busy if current
# flows on both sides. Older gaps are forgotten, and no chance is ever nil.
QUIET, BUSY = range(2)
FIRST_CHANCE, BUSY_C, KEPT, LEAST_CHANCE = (0.15, 0.8), 0.01, 0.97, 0.01
# The BMS's own SOC is right this often, to within so much: as it is, and in its change over a gap.
BMS_RIGHT, BMS_STD, BMS_CHANGE_STD = 0.7, 0.12, 0.02
BMS_WAIT_S = 60.0


@compiled
def _chance_of_use(pack: Record, hs: Record, current_c: float, soc_std: float) -> float:
    """Tally what came of the last gap, and return this one's chance.

    A vehicle's log stops because nothing flows, and a gateway's while the house runs on.
    """
    moved, kind, worth = 0.0, pack.last_gap, pack.last_gap_worth
    for k in range(pack.bank.count):
        moved += hs[k].weight * hs[k].moved * (abs(hs[k].jump) > PART_STD * 2)
    kept = 1 - (1 - KEPT) * worth
    pack.gaps[kind] = kept * pack.gaps[kind] + worth
    pack.used_gaps[kind] = kept * pack.used_gaps[kind] + min(moved, 1.0)
    kind = BUSY if min(abs(current_c), abs(pack.mean_current_c)) > BUSY_C else QUIET
    pack.last_gap, pack.last_gap_worth = kind, math.erfc(2 * PART_STD / soc_std / math.sqrt(2))
    chance = (pack.used_gaps[kind] + FIRST_CHANCE[kind]) / (pack.gaps[kind] + 1)
    return float(min(max(chance, LEAST_CHANCE), 1 - LEAST_CHANCE))


@compiled
def bridge_outage(
    model: Record,
    config: Record,
    pack: Record,
    cells: Record,
    hs: Record,
    work: Record,
    outage_s: float,
    current_c: float,
) -> None:
    """Count no charge over an outage, NaN if of unknown length, and doubt the SOC instead."""
    bank, window, drive, scratch = pack.bank, pack.window, pack.drive, work.bank
    rate_c = max(UNSEEN_C, pack.usual_c, (abs(pack.mean_current_c) + abs(current_c)) / 2)
    soc_std = min(rate_c * outage_s / 3600, MAX_SOC_STD)
    chance, filtering = TOLD_WRONG, config.criterion != Criterion.NOTHING
    work.believed = False
    open_gate(pack.gate, work.gate)
    if pack.begun and (outage_s <= BRIEF_S or not filtering):
        for k in range(bank.count):
            widen(
                hs[k].root, CHARGE, MAX_SOC_STD if math.isnan(outage_s) else soc_std, scratch.spare
            )
        bank.age_s = bank.agreed_s = 0.0
        return
    if not pack.begun:
        outage_s, soc_std = UNKNOWN_S, MAX_SOC_STD
    elif math.isnan(outage_s):
        outage_s, soc_std, chance, pack.last_gap_worth = UNKNOWN_S, UNKNOWN_STD, UNKNOWN_CHANCE, 0.0
    else:
        chance = _chance_of_use(pack, hs, current_c, soc_std)
    drive.load.guessed_s = 0.0
    advance_drive(model, drive, outage_s, 0.0, pack.temperature_c, 0.0)
    drive.load.current_c = current_c
    drive.load.guessed_s = config.history_s * (abs(current_c) > LOADED_C)
    for k in range(bank.count):
        if pack.begun:
            predict(model, config, window, hs[k], scratch, outage_s)
        else:
            forget(model, config, drive, hs[k], scratch)
    bank.unaged_s += window.seconds + outage_s * pack.begun
    restart(window)
    if filtering and pack.known_s > 0:
        reopen(model, config, drive, bank, hs, scratch, chance, soc_std)
    bank.agreed_s = bank.full_s = pack.mean_s = 0.0
    pack.charge_complete, pack.bms_owed = False, filtering and (pack.begun or pack.known_s == 0)
    for k in range(len(cells)):
        cells[k].channel.agreed_s *= cells[k].channel.suspect


@compiled
def heed_bms(pack: Record, hs: Record, work: Record) -> None:
    """Weigh the hypotheses by the BMS's own SOC, once after a start or gap; else follow it.

    A BMS drifts, but it went on counting while socd was away.
    """
    fresh = pack.bms_steady and pack.time_s - pack.bms_soc_s <= BMS_WAIT_S
    if not pack.bms_owed:
        if fresh and work.believed and pack.known_s > BMS_WAIT_S:
            pack.bms_lag = work.belief.mean[SHARE] - pack.bms_soc
        return
    # The hypotheses are narrow enough to weigh once they have had a voltage.
    fresh = fresh and pack.bank.agreed_s + pack.bank.surprised_s > 0
    pack.bms_owed = not fresh and pack.bank.age_s < 3 * BMS_WAIT_S
    if fresh:
        followed = not math.isnan(pack.bms_lag)
        share = pack.bms_soc + pack.bms_lag if followed else pack.bms_soc
        soc = work.belief.empty + work.belief.span * share
        for k in range(pack.bank.count):
            h = hs[k]
            variance = h.soc_std**2 + (BMS_CHANGE_STD if followed else BMS_STD) ** 2
            density = math.exp(-((soc_of(h.x, 0.0) - soc) ** 2) / variance / 2)
            h.weight *= 1 - BMS_RIGHT + BMS_RIGHT * density / math.sqrt(2 * math.pi * variance)
        prune(pack.bank, hs)
        work.believed = False
