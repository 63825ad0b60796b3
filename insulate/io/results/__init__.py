"""Saved results, checkpoints and exports."""
