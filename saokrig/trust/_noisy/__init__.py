"""The default method for a function whose results scatter."""
