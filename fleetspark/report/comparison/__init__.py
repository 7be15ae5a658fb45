"""What changed between two runs, as a summary, in words, as a chart, on a page and in a workbook."""
