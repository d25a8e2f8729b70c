"""Measures of sleep."""
