"""The two ways in which input fails."""


class InputError(Exception):
    """A mistake that the user must mend. The message names the cause and what to change."""


class LinkError(Exception):
    """A link failed at run time, and may work again once reopened."""
