"""The failures that are told to the user in words, never as a traceback."""


class RefugeError(ValueError):
    """Input that cannot be used. The message names the cause and the place."""


class NotApplicableError(RefugeError):
    """The analysis has no meaning for this model. The message says why."""


class EquationError(RefugeError):
    """A mistake in equation text, between the character offsets `start` and `end`. Perhaps `meant` belongs there."""

    def __init__(self, reason: str, text: str, start: int, end: int, meant: str = "") -> None:
        self.reason, self.meant = reason, meant
        self.start = start
        self.end = max(end, start + 1)
        self.line = text.count("\n", 0, start) + 1
        self.column = start - text.rfind("\n", 0, start)
        super().__init__(f"line {self.line}, column {self.column}: {reason}")


class CancelledError(Exception):
    """The work was stopped on request."""
