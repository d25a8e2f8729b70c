"""Figures from labelled arrays and tables."""
