"""The figures in plain sentences: what the log shows, and what it could not tell."""

from collections.abc import Iterator
from statistics import median
from typing import Literal

import msgspec

from socd.outputs.band import BAND_STDS
from socd.pack.estimate import ADVICE
from socd.report.figures import Balance, Figures, Gauge
from socd.report.wording import amount, cells_named, counted, duration, percent, points, when

# A capacity is settled once its band is within this share, and worn below this share of its rating.
_SETTLED, _WORN = 0.06, 0.8
# An owner would notice an SOC that is off by this much, or that drifts by this much in a day.
_NOTICED, _NOTICED_DAILY = 0.05, 0.01

Level = Literal["attention", "good", "note"]


class Finding(msgspec.Struct, frozen=True):
    topic: str
    level: Level
    headline: str
    detail: str


def findings(figures: Figures) -> list[Finding]:
    """Those that need attention come first."""
    found = [*_doubts(figures), _capacity(figures)]
    if figures.gauge:
        found.append(_gauge(figures, figures.gauge))
    found += _offset(figures)
    if figures.balance:
        found += _cells(figures, figures.balance)
    band = points(BAND_STDS * figures.soc_std)
    headline = f"At the end of the log the battery was {percent(figures.soc)} full."
    found.append(Finding("soc", "note", headline, f"That is give or take {band}."))
    return sorted(found, key=lambda finding: finding.level != "attention")


def unknowns(figures: Figures) -> list[str]:
    """What the log could not tell, and what would help."""
    return list(_unknowns(figures))


def _doubts(figures: Figures) -> Iterator[Finding]:
    if figures.current_sign_suspect:
        yield Finding(
            "sign",
            "attention",
            "The current seems to have the wrong sign, so do not trust this report.",
            "The voltage falls when the log says that the battery is charging. "
            "Make the report again with the other --current-sign.",
        )
    if figures.profile_misfit:
        yield Finding(
            "profile",
            "attention",
            f"The profile {figures.profile} does not fit these cells.",
            "socd has gone by what it learned from the log instead.",
        )


def _is_settled(figures: Figures) -> bool:
    return BAND_STDS * figures.capacity_std_ah <= _SETTLED * figures.capacity_ah


def _capacity(figures: Figures) -> Finding:
    held_ah, rated_ah = figures.capacity_ah, figures.rated_ah
    band_ah = BAND_STDS * figures.capacity_std_ah
    between = f"between {amount(max(held_ah - band_ah, 0))} and {amount(held_ah + band_ah)} Ah"
    worn = held_ah + band_ah < _WORN * rated_ah
    if not (worn or _is_settled(figures)):
        detail = f"It probably holds {between}, and is rated at {amount(rated_ah)} Ah."
        return Finding("capacity", "note", "This log does not settle the capacity.", detail)
    headline = (
        f"The battery holds about {amount(held_ah)} Ah, "
        f"{percent(held_ah / rated_ah)} of its rated {amount(rated_ah)} Ah."
    )
    detail = f"The true figure is very likely {between}."
    if worn:
        detail += " It is worn, its cells are out of balance, or the rating is wrong."
    level: Level = "attention" if worn else "good" if held_ah > 0.9 * rated_ah else "note"
    return Finding("capacity", level, headline, detail)


def _gauge(figures: Figures, gauge: Gauge) -> Finding:
    name = "The BMS's own gauge" if gauge.source == "bms" else "The log's own state of charge"
    band = BAND_STDS * gauge.worst_error_std
    usual = (
        f"The two were typically {points(gauge.typical_error)} apart, "
        f"and {points(gauge.last_error)} at the end."
    )
    if abs(gauge.worst_error) <= band:
        return Finding("gauge", "note", f"{name} stayed within socd's margin of error.", usual)
    way = "more" if gauge.worst_error > 0 else "less"
    detail = (
        f"That was {when(figures.log, gauge.worst_time_s)}, "
        f"when socd was sure to within {points(band)}. {usual}"
    )
    level: Level = "attention" if abs(gauge.worst_error) - band > _NOTICED else "note"
    headline = f"{name} at one time showed {points(gauge.worst_error)} {way} than socd found."
    return Finding("gauge", level, headline, detail)


def _daily_drift(figures: Figures) -> tuple[float, float]:
    """The SOC that the offset adds in a day, and its band."""
    return figures.offset_points_per_day / 100, BAND_STDS * figures.offset_points_per_day_std / 100


def _offset(figures: Figures) -> Iterator[Finding]:
    drift, band = _daily_drift(figures)
    if abs(drift) > band:
        way, moves = ("high", "gain") if drift > 0 else ("low", "lose")
        offset_a = amount(abs(figures.current_offset_a), 2)
        yield Finding(
            "offset",
            "attention" if abs(drift) > _NOTICED_DAILY else "note",
            f"The current sensor reads about {offset_a} A too {way}.",
            f"A gauge that only counts would {moves} {points(drift)} a day, give or take "
            f"{points(band)}. socd allows for it.",
        )
    elif band <= _NOTICED_DAILY:
        detail = f"Any offset adds up to less than {points(abs(drift) + band)} a day."
        yield Finding("offset", "good", "The current sensor shows no offset.", detail)


def _cells(figures: Figures, balance: Balance) -> Iterator[Finding]:
    cells = figures.cells
    if suspects := [cell.number for cell in cells if cell.suspect]:
        headline = f"The readings of {cells_named(suspects)} do not behave like a cell's."
        yield Finding("suspect", "attention", headline, "Check the sense wires, then the cells.")
    weakest = next(cell for cell in cells if cell.number == balance.weakest_cell)
    short = 1 - weakest.capacity_ah / median(cell.capacity_ah for cell in cells)
    less = f"about {100 * short:.1f}\u00a0% less than the typical cell"
    if weakest.weak:
        headline = f"Cell {weakest.number} is weak: it holds {less}."
        yield Finding(
            "weakest", "attention", headline, "The weakest cell limits the whole battery."
        )
    else:
        detail = f"Cell {weakest.number} seems to hold least, {less}."
        level: Level = "good" if _is_settled(figures) else "note"
        yield Finding("weakest", level, "No cell is clearly weaker than the others.", detail)
    yield _balance(figures, balance)
    highest = max(cells, key=lambda cell: cell.resistance_ratio)
    times = f"Cell {highest.number} has {highest.resistance_ratio:.2f} times the typical cell's."
    if high := [cell.number for cell in cells if cell.high_resistance]:
        detail = f"{times} A loose or corroded connection is a common cause, so check that first."
        headline = f"The resistance of {cells_named(high)} stands out."
        yield Finding("resistance", "attention", headline, detail)
    else:
        yield Finding("resistance", "note", "No cell's resistance clearly stands out.", times)


def _balance(figures: Figures, balance: Balance) -> Finding:
    detail = (
        f"At the end, cell {balance.fullest_cell} was about {points(balance.soc_spread)} fuller "
        f"than cell {balance.emptiest_cell}."
    )
    if balance.lost_ah > _NOTICED * figures.capacity_ah:
        detail += f" Balancing them could win back about {amount(balance.lost_ah, 2)} Ah."
        return Finding("balance", "attention", "The cells are out of balance.", detail)
    if not figures.log.full_charges:
        return Finding(
            "balance", "note", "No imbalance showed, but no full charge tested it.", detail
        )
    return Finding("balance", "good", "Imbalance costs little of the capacity.", detail)


def _unknowns(figures: Figures) -> Iterator[str]:
    log = figures.log
    if figures.learning:
        advice = ADVICE.get(figures.advice or "", "")
        yield f"socd was still learning this battery when the log ended. {advice}".strip()
    if not log.full_charges:
        yield "socd saw no full charge, which is the surest mark that a battery gives."
    if log.lowest_soc > 0.15:
        yield (
            f"The battery never went below about {percent(log.lowest_soc)}, so the capacity and "
            "the curve below that are inferred, not measured."
        )
    drift, band = _daily_drift(figures)
    if abs(drift) <= band and band > _NOTICED_DAILY:
        yield (
            "The current sensor's offset did not show. It may add up to as much as "
            f"{points(abs(drift) + band)} a day."
        )
    if figures.cell_count > max(len(figures.cells), 1):
        lacking = figures.cell_count - len(figures.cells)
        which = counted(lacking, "cell") if figures.cells else "the single cells"
        yield (
            f"The log lacks the voltage of {which}, so a weak "
            "cell, imbalance or a poor connection may have gone unseen."
        )
    if not log.has_gauge:
        yield "The log has no state of charge from the BMS to compare with."
    elif not figures.gauge:
        yield "socd was never sure enough of the state of charge to judge the BMS's gauge."
    if not log.has_temperature:
        yield "The log has no temperature, so the cold may have passed for wear."
    if log.gaps:
        yield (
            f"Nothing is known of {duration(log.gaps_s)}, in {counted(log.gaps, 'gap')}. "
            "After a gap, socd finds its place again by the voltage."
        )
    if log.step_s > 120:
        yield f"The readings are {duration(log.step_s)} apart, so short loads were missed."
