"""The keys of a result as types, and the words and tables that all results share."""
