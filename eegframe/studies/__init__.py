"""Cohorts, study files, stored results, analyses and the report."""
