"""From tables to a graph: which nodes the links join, which way they run, and where they lie."""
