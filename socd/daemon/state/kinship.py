"""Whether a saved state is this battery's, perhaps under other settings."""

from socd.daemon.config.schema import PackConfig
from socd.daemon.state.codec import SavedState, UnusableStateError
from socd.model.chemistries import rules_of
from socd.model.profile import CellProfile, load_profile, shipped_names


def refuse_other_pack(saved: SavedState, pack: PackConfig, profile: CellProfile) -> None:
    """Raise UnusableStateError if the settings show that the state is another battery's."""
    if saved.pack.name != pack.name:
        raise UnusableStateError(other_pack("name", saved.pack.name, pack.name))
    if pack.series not in (None, saved.cell_count):
        raise UnusableStateError(other_pack("cells in series", saved.cell_count, pack.series))
    # The estimator can tell this from the state itself, but not in format 1.
    if (old := _its_profile(saved, profile)) and rules_of(old).name != rules_of(profile).name:
        raise UnusableStateError(other_pack("cell", old.name, profile.name))


def rating_ah(saved: SavedState, profile: CellProfile) -> float | None:
    """The rating under which it was saved, if that can be told."""
    if saved.pack.capacity_ah is None and (old := _its_profile(saved, profile)):
        return old.capacity_ah
    return saved.pack.capacity_ah


def changes(saved: SavedState, pack: PackConfig, profile: CellProfile) -> str | None:
    """In words that follow the state's name."""
    settings = (
        ("cell", saved.pack.cell, profile.name),
        ("capacity_ah", saved.pack.capacity_ah, pack.capacity_ah),
    )
    changed = "; ".join(_change(key, was, now) for key, was, now in settings if was != now)
    return f"is from other settings ({changed}): what still holds is kept" if changed else None


def other_pack(setting: str, was: object, now: object) -> str:
    return f"is from another pack ({_change(setting, was, now)})"


def _change(setting: str, was: object, now: object) -> str:
    return f"{setting}: {was or 'not set'}, now {now or 'not set'}"


def _its_profile(saved: SavedState, profile: CellProfile) -> CellProfile | None:
    if saved.pack.cell == profile.name:
        return profile
    return load_profile(saved.pack.cell) if saved.pack.cell in shipped_names() else None
