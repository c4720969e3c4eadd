"""Network mining: from a graph to a ProbLog program, and from its plan back to the graph."""
