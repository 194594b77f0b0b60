"""From a file in any format to a table or a graph."""
