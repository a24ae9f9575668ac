"""How much a reading can still tell the hypotheses apart, and when their contest is over.

After a tour of the curve, to and fro, the rivals have all learned the same one. They differ only
in where they lay it along SOC. No more readings can decide that, but each tour would add the same
small errors to their odds, until the wrong one won.
"""

import math

from socd.filters.bank.drive import SLOW
from socd.filters.bank.hypotheses import merge
from socd.filters.bank.state import BASE, CHARGE, GAIN, OFFSET
from socd.filters.factor import clear, covariance, widen, widen_along
from socd.jit import compiled
from socd.model.tables import Record

# Going this far beyond the counts seen so far breaks new ground.
NEW_GROUND = 0.05
# Evidence fades over this much charge on known ground. A tour is at least this much.
STALE_CHARGE, LEAST_TOUR = 0.15, 1.0
# A resting cell shows the same over and over, and counts for this share once a start has aged.
RESTING_C, RESTING_SHARE, FRESH_S = 0.03, 0.02, 1200.0
OPEN_GAIN_STD, OPEN_OFFSET_C = 0.025, 0.001


@compiled
def novelty(bank: Record, window: Record) -> float:
    """The share of its evidence that this window keeps."""
    moving = window.travel * 3600 / max(window.seconds, 1.0) / RESTING_C
    share = min(moving + FRESH_S / (FRESH_S + bank.age_s) + RESTING_SHARE, 1.0)
    return float(share / (1 + (bank.stale / STALE_CHARGE) ** 2))


@compiled
def note_travel(bank: Record, window: Record, hs: Record, scratch: Record) -> None:
    """Close the contest after a tour, leaving one hypothesis. New ground opens it again."""
    lead, charge = hs[0], abs(window.drive.lag_c[SLOW]) * window.seconds / 3600
    counted = lead.x[CHARGE] - lead.origin
    bank.travel, bank.stale = bank.travel + charge, bank.stale + charge
    known = bank.lowest - NEW_GROUND < counted < bank.highest + NEW_GROUND
    if not known and (lead.weight > 0.5 or not bank.closed):
        bank.lowest, bank.highest = min(bank.lowest, counted), max(bank.highest, counted)
        bank.travel, bank.stale, bank.closed = 0.0, 0.0, False
    toured = bank.travel > max(2 * (bank.highest - bank.lowest), LEAST_TOUR)
    if toured and not bank.closed and bank.age_s > FRESH_S:
        for k in range(1, bank.count):
            rival = hs[k]
            if rival.loose == lead.loose:
                lean = 1.0 if rival.family == lead.family else min(rival.weight / lead.weight, 1.0)
                merge(lead, rival, rival.x[CHARGE] - lead.x[CHARGE], lean, scratch)
        bank.count, bank.closed, lead.weight = 1, True, 1.0
        if lead.loose:
            return
        # A nominal cell or sensor that has won is not proved so, and must be free to learn on.
        clear(scratch.spare)
        std = math.sqrt(max(OPEN_GAIN_STD**2 - covariance(lead.root, GAIN, GAIN), 0.0))
        scratch.spare[GAIN], scratch.spare[BASE] = std, -std * lead.x[CHARGE]
        widen_along(lead.root, scratch.spare, GAIN)
        std = math.sqrt(max(OPEN_OFFSET_C**2 - covariance(lead.root, OFFSET, OFFSET), 0.0))
        widen(lead.root, OFFSET, std, scratch.spare)
