"""Tables of links, nodes and pairs: text, workbooks, Parquet and GIS layers."""
