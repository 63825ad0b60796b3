"""Optimal insulation."""
