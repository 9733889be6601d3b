"""The one exception that the core raises for input it cannot use."""


class InputError(ValueError):
    """The input is at fault. The message names the value and what would have been accepted."""
