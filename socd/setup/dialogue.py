"""Questions at a terminal. Without one, each takes its proposal or names the flag to give."""

from collections.abc import Mapping
from typing import Any, TypeVar

import click

from socd.setup.proposal import Proposal
from socd_drivers.errors import InputError

T = TypeVar("T")


class Dialogue:
    def __init__(self, asks: bool) -> None:
        self.asks = asks

    def say(self, text: str) -> None:
        click.echo(text)

    def confirm(self, question: str, default: bool = False) -> bool:
        return click.confirm(question, default) if self.asks else default

    def text(self, question: str, default: str = "") -> str:
        if not self.asks:
            return default
        return str(click.prompt(question, default, show_default=bool(default))).strip()

    def choose(self, question: str, choices: Mapping[str, T], remedy: str) -> T:
        """`remedy` says how to choose with a flag."""
        if len(choices) == 1:
            return next(iter(choices.values()))
        if not self.asks:
            raise InputError("\n  ".join([f"{remedy}:", *choices]))
        self.say(question)
        for number, label in enumerate(choices, 1):
            self.say(f"  {number}. {label}")
        chosen: int = click.prompt("Number", type=click.IntRange(1, len(choices)))
        return list(choices.values())[chosen - 1]

    def settle(self, what: str, proposal: Proposal[T], flag: str, kind: Any) -> Proposal[T]:
        """The proposal, or what the user puts in its place. `kind` is a click type."""
        value, reason = proposal
        if self.asks:
            answer = click.prompt(f"{what} ({reason})", value, type=kind)
            return proposal if answer == value else Proposal(answer, "as given")
        if value is None:
            raise InputError(f"give {flag}, since {reason}")
        self.say(f"{what}: {value} ({reason})")
        return proposal
