"""Private: the default method for a function whose results scatter."""

__all__: list[str] = []
