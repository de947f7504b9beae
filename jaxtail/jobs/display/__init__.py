"""How a job's result is shown: as text, in a notebook, as JSON, as a page and as a workbook."""
