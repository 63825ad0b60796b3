"""Saved results, checkpoints, pictures and reports."""
