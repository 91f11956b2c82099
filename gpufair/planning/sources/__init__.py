"""Each way of spreading, as a source of rows."""
