"""Connectomes, reference populations, states and their Markov models."""
