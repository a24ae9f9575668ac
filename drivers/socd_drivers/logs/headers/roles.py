"""Which columns may have each role, by their headers and by what the user says."""

from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase

from socd_drivers.errors import InputError
from socd_drivers.logs.headers.meanings import (
    FLOWS,
    READINGS,
    Meaning,
    meanings,
    stated_unit,
    words,
)
from socd_drivers.logs.options import NO_COLUMN, LogOptions
from socd_drivers.text import did_you_mean


@dataclass(frozen=True, slots=True)
class Candidate:
    """A column that may have a role."""

    index: int
    header: str
    meaning: Meaning


class Roles:
    def __init__(self, headers: Sequence[str], options: LogOptions) -> None:
        self.headers, self.options = headers, options
        self._named = {role: self._find(role, wanted) for role, wanted in options.columns.items()}
        self._taken: dict[int, str] = {}
        for role, indices in self._named.items():
            for index in indices:
                other = self._taken.setdefault(index, role)
                if other != role and {other, role} != {"soc", "bms_soc"}:
                    raise InputError(
                        f"--column gives '{headers[index]}' as both the {other} and the {role}"
                    )
        # Of several devices, all readings come from the one that gives the current.
        self._device = words(options.battery or "")
        if not self._device and (flow := self.flow()):
            best, *others = (item.meaning for item in self.candidates(flow[0]))
            self._device = "" if others and others[0].order == best.order else best.device

    def is_named(self, role: str) -> bool:
        """Whether the user chose the role's column."""
        return role in self._named

    def is_ours(self, header: str) -> bool:
        """Whether a header names the device that is being read."""
        return bool(self._device) and f" {self._device} " in f" {words(header)} "

    def role_of(self, index: int) -> str | None:
        """The role that the user gave a column."""
        return self._taken.get(index)

    def take(self, candidate: Candidate) -> None:
        """Keep a column from being offered for another role."""
        self._taken.setdefault(candidate.index, "")

    def candidates(self, role: str) -> list[Candidate]:
        """The columns that may have a role, the likeliest first."""
        if role in self._named:
            headers = ((index, self.headers[index]) for index in self._named[role])
            return [
                Candidate(index, header, _as_told(role, header, number))
                for number, (index, header) in enumerate(headers, 1)
            ]
        found = [
            Candidate(index, header, meanings(header)[role])
            for index, header in enumerate(self.headers)
            if role in meanings(header) and index not in self._taken
        ]
        if role in READINGS:
            found = [item for item in found if self.is_ours(item.header)] or found
        return sorted(found, key=lambda item: (item.meaning.order, bool(item.meaning.odd_unit)))

    def flow(self) -> tuple[str, ...]:
        """The roles of the columns that give the current, if any do."""

        def order(flow: tuple[str, ...]) -> tuple[bool, bool, int]:
            best = self.candidates(flow[0])[0]
            return not self.is_named(flow[0]), not self.is_ours(best.header), best.meaning.tier

        return min(
            (flow for flow in FLOWS if all(map(self.candidates, flow))), key=order, default=()
        )

    def _find(self, role: str, wanted: str) -> list[int]:
        if wanted == NO_COLUMN:
            return []
        found = []
        several = role in ("cells", "name")
        whole = not several or named_columns(wanted, self.headers)
        for name in [wanted] if whole else wanted.split(","):
            if not (indices := named_columns(name.strip(), self.headers)):
                hint = did_you_mean(name, self.headers)
                raise InputError(f"--column {role}: there is no column '{name}'{hint}")
            found += indices
        if len(found) > 1 and not several:
            positions = " or ".join(f"{index + 1} for '{self.headers[index]}'" for index in found)
            raise InputError(f"--column {role}: '{wanted}' is not one column: give {positions}")
        return found


def named_columns(wanted: str, headers: Sequence[str]) -> list[int]:
    """The columns that a user's header, pattern or position picks out."""
    if wanted in headers:
        return [index for index, header in enumerate(headers) if header == wanted]
    if wanted.isdecimal():
        return [int(wanted) - 1] if 1 <= int(wanted) <= len(headers) else []
    pattern = wanted.strip().lower().replace("[", "[[]")
    return [
        index
        for index, header in enumerate(headers)
        if any(fnmatchcase(name, pattern) for name in _short_names(header.lower()))
    ]


def has_columns(wanted: str, headers: Sequence[str]) -> bool:
    """Whether a user's header is there, or the first of a list of them."""
    return bool(named_columns(wanted, headers) or named_columns(wanted.split(",")[0], headers))


def _short_names(header: str) -> tuple[str, ...]:
    """Other rows add a unit after a header and a device before it. Users need repeat neither."""
    name = header.rsplit(" [", 1)[0] if header.endswith("]") else header
    return header, name, name.rpartition(": ")[2]


def _as_told(role: str, header: str, number: int) -> Meaning:
    if meaning := meanings(header).get(role):
        return Meaning(0, meaning.unit, number=number, device=meaning.device)
    return Meaning(0, stated_unit(role, header), number=number)
