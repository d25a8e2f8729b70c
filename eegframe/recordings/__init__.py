"""Recordings, their channels and annotations, and the choice of what to analyse."""
