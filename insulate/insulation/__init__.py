"""Models of the insulation."""
