"""Export to EDF+ and BrainVision."""
