"""Measures of how two signals relate."""
