"""The back end for quantified constraint problems."""
