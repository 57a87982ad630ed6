"""The refusal that every check before sending raises."""


class Refused(ValueError):
    """Nothing was sent. `field` names the input at fault (price, stop, size, type or time_in_force), if one is."""

    def __init__(self, message: str, field: str = "") -> None:
        super().__init__(message)
        self.field = field
