"""From the table of `--part-sales` to each part's sales by month and segment."""
