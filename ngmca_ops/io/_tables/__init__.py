"""From cells of text to measurements: the table in them, its margins, and how the spectra lie in it."""
