"""From the text of cells to values: amounts, dates, flags and names."""
