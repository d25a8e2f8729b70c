"""Peers and eegframe, side by side."""
