"""From a table of cells to claims: its header, its totals, the rules, and the rows of one claim."""
