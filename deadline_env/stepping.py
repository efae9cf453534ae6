"""Kept so that the vector environments that release 1.1 pickled still open."""


class Stepper:
    """A cache that those pickles rebuild. Nothing reads it."""

    def __init__(self, *_: object) -> None:
        pass
