"""Error cells and formulas without a result, which python-calamine gives as empty cells. One file for each format."""
