"""The refusal that every check before sending raises."""


class Refused(ValueError):
    """Nothing was sent. `field` names the input at fault (such as price, stop, size or type), if one is."""

    def __init__(self, message: str, field: str = "") -> None:
        super().__init__(message)
        self.field = field
