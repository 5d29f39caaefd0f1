"""Turns the stored results into the manual's tables and figures."""
