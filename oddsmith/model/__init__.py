"""Problems, diagrams, policies, results and errors, as plain typed data."""
