"""Analyses turn the results of a cohort into tables and figures."""
