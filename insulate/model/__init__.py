"""The mathematical problem: its goal, its conditions, its insulation, their forms and units."""
