"""Chemistry, cells in series and capacity, as far as the readings tell them."""

from statistics import median
from typing import Generic, NamedTuple, TypeVar

from socd.model.chemistry import Chemistry
from socd.setup.found import Found

T = TypeVar("T")

# Volts a cell. LiFePO4 is charged to 3.65 at most, and spends nearly all its life on the plateau.
_LFP_PLATEAU_V = 3.15, 3.45
_ABOVE_LFP_V = 3.68
_MOST_NMC_V = 4.4
# Of 12, 24 and 48 V banks, the likelier first.
_USUAL_LFP_SERIES = (4, 8, 16, 15)


class Proposal(NamedTuple, Generic[T]):
    """`value` is None where the readings do not tell, and `reason` then says why not."""

    value: T | None
    reason: str


def propose_series(found: Found, chemistry: Chemistry | None) -> Proposal[int]:
    """`chemistry` is None unless the user has given it."""
    pack_v, cell_v = found.readings.get("pack_voltage_v", 0.0), _middle_cell_v(found)
    reported = max(found.cells_v, default=-1) + 1
    # A publisher that sends only changes may not have sent every cell yet.
    if reported and pack_v < (reported + 0.7) * (cell_v or 0):
        return Proposal(reported, "as many as the BMS reports")
    if cell_v:
        return Proposal(round(pack_v / cell_v) or None, f"{pack_v:.1f} V at {cell_v:.2f} V a cell")
    low_v, high_v = _LFP_PLATEAU_V
    own_v = (chemistry.loaded_v or (chemistry.lowest_v, chemistry.highest_v)) if chemistry else ()
    if all(low_v <= volts <= high_v for volts in own_v):
        fitting = [n for n in _USUAL_LFP_SERIES if low_v <= pack_v / n <= high_v]
    else:
        fitting = [n for n in range(1, 20) if min(own_v) <= pack_v / n <= max(own_v)]
        fitting = fitting if len(fitting) == 1 else []
    if fitting:
        return Proposal(fitting[0], f"a guess from the pack's {pack_v:.1f} V alone")
    return Proposal(None, f"only the pack's {pack_v:.1f} V is sent")


def propose_chemistry(found: Found, series: int) -> Proposal[str]:
    """Where both can have the voltage, the BMS's own SOC decides, if it is far to one side."""
    measured_v = _middle_cell_v(found)
    cell_v = measured_v or found.readings["pack_voltage_v"] / series
    soc, charging = found.readings.get("bms_soc"), found.readings["current_a"] > 0
    reason = f"{cell_v:.2f} V a cell"
    if _ABOVE_LFP_V < cell_v <= _MOST_NMC_V:
        return Proposal("nmc", f"{reason} is too high for LiFePO4")
    if _LFP_PLATEAU_V[0] <= cell_v <= _LFP_PLATEAU_V[1] and (soc is None or soc >= 0.1):
        return Proposal("lfp", f"{reason} is on LiFePO4's plateau")
    if not 2.5 <= cell_v <= _ABOVE_LFP_V:
        return Proposal(None, f"{reason} fits neither LiFePO4 nor NMC")
    if (
        cell_v > _LFP_PLATEAU_V[1]
        and soc is not None
        and (soc >= 0.9 or (soc <= 0.6 and not charging))
    ):
        reason = f"a guess from {reason} at the BMS's {soc:.0%}"
        return Proposal("lfp" if soc >= 0.9 else "nmc", reason)
    return Proposal(None, f"{reason} fits both LiFePO4 and NMC")


def propose_capacity(found: Found) -> Proposal[float]:
    if (capacity_ah := found.readings.get("bms_capacity_ah", 0.0)) >= 0.01:
        return Proposal(round(capacity_ah, 2), "as the BMS has it, so compare it with the label")
    return Proposal(None, "the BMS does not send it")


def _middle_cell_v(found: Found) -> float | None:
    extremes_v = [found.readings.get(key) for key in ("lowest_cell_v", "highest_cell_v")]
    cells_v = list(found.cells_v.values()) or [volts for volts in extremes_v if volts]
    return median(cells_v) if cells_v else None
