"""Measures of each channel's spectrum, and of the states that anesthesia brings."""
