"""Measures turn a recording into a result."""
