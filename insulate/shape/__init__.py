"""The best body: derivative, Stokes velocity, descent and families."""
