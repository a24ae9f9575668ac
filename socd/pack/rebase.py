"""Learning again on the capacity that was learned, once the rating has proved far off.

The knots, the resistances and every limit on a current are laid out for the basis. Under a wrong
one, the first curve that is learned takes up the error and fixes the answer.
"""

import math
from typing import Any

from socd.cell import belief as b
from socd.cell import state as s
from socd.cell.coverage import range_seen
from socd.cell.model import Model
from socd.cell.priors import first_hypotheses
from socd.cell.rivals import forget_load, set_soc
from socd.engine.factor import fade
from socd.jit import compiled
from socd.model.profile import CellProfile
from socd.pack.carry_over import carried_from
from socd.pack.state import Pack
from socd.screen.gate import RESISTANCE


@compiled
def is_off_basis(model: Model, pack: Pack) -> bool:
    """Whether the capacity is surely far from the basis, and nothing has been doubted of late."""
    mixture, settings, x = pack.mixture, model.settings, pack.mixture.hypotheses[0].x
    # Not on the way to an end, which is about to measure the capacity.
    turned = mixture.coverage.throughput * x[s.INVERSE_CAPACITY] > settings.turn_soc
    seen = mixture.coverage.collapsed or (turned and range_seen(mixture) > settings.rebase_range)
    calm = mixture.age_s > settings.start_s and mixture.surprised_s == 0
    # That of the whole curve, or of the part between the cell's own ends.
    whole, span = x[s.INVERSE_CAPACITY] * model.prior.capacity, s.own_span(x)
    apart = max(abs(math.log(whole)), abs(math.log(whole / span)))
    std = pack.belief.std[b.INVERSE_CAPACITY] / pack.belief.mean[b.INVERSE_CAPACITY]
    far = apart > max(settings.rebase_ratio, settings.rebase_stds * std)
    size = model.basis_ah / model.rated_ah * span / whole
    return bool(seen and calm and far and settings.least_capacity < size < settings.most_capacity)


def rebase(model: Model, profile: CellProfile, pack: Pack) -> None:
    """At a window's end, keep the SOC, the capacity, the offset and the cells' differences."""
    mixture, settings, screen = pack.mixture, model.settings, pack.screen
    carried = carried_from(pack, model.basis_ah, None)
    inverse, std = carried.inverse_capacity
    std = min(settings.rebased_stds * std / inverse, settings.rebased_std)
    resistance = mixture.hypotheses[0].x[s.RESISTANCE]
    priors = first_hypotheses(profile, mixture.hypotheses[0].generic, std)
    mixture.hypotheses[: len(priors)], mixture.count = priors, len(priors)
    mixture.coverage, mixture.anchored = s.Coverage.new()[0], False
    mixture.age_s = mixture.agreed_s = 0.0
    set_soc(model, mixture, carried.soc[0], settings.rebased_soc_stds * carried.soc[1])

    # Every current is a C-rate.
    scale = inverse * model.prior.capacity
    model.basis_ah, pack.believed = model.basis_ah / scale, False
    screen.gate.x[RESISTANCE] /= scale
    rates: tuple[tuple[Any, str], ...] = (
        (pack.load, "branch_c felt_c lag_c current_c activity_c net_c"),
        (screen, "current_c peak_c typical_c"),
        (screen.gate, "overpotential_v recent_v"),
        (pack.gaps, "usual_c"),
        (pack, "mean_current_c"),
    )
    for record, names in rates:
        for name in names.split():
            record[name] *= scale
    offset_c, offset_std = (scale * each for each in carried.offset_c)
    for h in mixture.hypotheses[: mixture.count]:
        fade(h.x, h.root, s.OFFSET_C, 0.0, offset_std, mixture.scratch)
        h.x[s.OFFSET_C] = offset_c
        # A knee under load is told from the overpotential, and wear has raised that.
        h.x[s.RESISTANCE] = max(resistance / scale, 1.0)
        forget_load(model, pack.load, h, mixture.scratch)
