"""From a ground program to an OBDD. The only importer of dd."""
