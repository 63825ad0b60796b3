"""Cases: questions in physical units, put to the library and answered in the same units."""
