"""Measures of how near brain activity is to a critical point."""
