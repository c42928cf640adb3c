"""The work limit, which holds for the candidates that begin at each partition."""

#: An interpreted step costs about this many of the kernel's, and is charged so.
STEP_COST = 20


class OutOfWorkError(Exception):
    """The limit was passed."""


class Work:
    def __init__(self, limit: int) -> None:
        self._left = limit

    def spend(self, steps: int) -> None:
        self._left -= steps * STEP_COST
        if self._left < 0:
            raise OutOfWorkError
