"""Steps make a new, lazy recording from another."""
