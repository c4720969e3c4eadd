"""Provably best decisions under uncertainty."""
