"""Tables that may have millions of rows, as data frames in which each row knows its `file` and `line`."""
