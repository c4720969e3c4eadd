"""One constraint a file, for the engine."""
