"""Markdown, and its place between markers in a page."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from socd_drivers.errors import InputError


class Claim(NamedTuple):
    """Something that the paper says, and what was measured here."""

    text: str
    holds: bool
    evidence: str


class Section(NamedTuple):
    """What one experiment adds to the page."""

    markdown: str
    claims: Sequence[Claim] = ()


def table(heads: Sequence[str], rows: Iterable[Sequence[str | float | None]]) -> str:
    """Figures get three decimals, and None a dash."""

    def line(cells: Sequence[str | float | None]) -> str:
        texts = ("-" if c is None else c if isinstance(c, str) else f"{c:.3f}" for c in cells)
        return f"| {' | '.join(texts)} |"

    return "\n".join([line(heads), "|" + "---|" * len(heads), *map(line, rows)])


def claims_table(claims: Iterable[Claim]) -> str:
    rows = [(claim.text, "yes" if claim.holds else "**no**", claim.evidence) for claim in claims]
    return table(("The paper's finding", "Reproduces", "Here"), rows)


def fill(page: str, sections: Mapping[str, str]) -> str:
    """Replace what stands between <!-- NAME --> and <!-- /NAME -->."""
    for name, markdown in sections.items():
        begin, end = f"<!-- {name} -->", f"<!-- /{name} -->"
        found = re.search(f"{re.escape(begin)}.*?{re.escape(end)}", page, re.DOTALL)
        if not found:
            raise InputError(f"the page lacks the markers {begin} and {end}")
        page = f"{page[: found.start()]}{begin}\n\n{markdown}\n\n{end}{page[found.end() :]}"
    return page
