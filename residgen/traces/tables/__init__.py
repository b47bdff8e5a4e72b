"""What the readers share: a table of named columns, its headings, cells and dates."""
