"""Private: runs the user's functions at a point."""

__all__: list[str] = []
