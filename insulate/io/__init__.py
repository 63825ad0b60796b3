"""Files: the bodies that users give, and the results that they get."""
