"""One workbook to hand over, with all that was found of a table of banks."""
