"""The method for several objectives."""
