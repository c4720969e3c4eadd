"""From ProbLog text to a ground program. The only importer of problog."""
