"""A grid of cells to dated series. `parsing` runs the steps, and `layout` the last two.

1. Where the dates are: date_columns, date_labels, or without_dates.
2. Which rows are the table, and their dates: table.
3. What each column holds, and which asset each row is about: header, columns, long_format.
4. The values: vendor_conventions, duplicates.

`market.series` then joins the files and checks the values.
"""
