"""Defaults shared with the command line, whose help must load no numerical library."""

DRAWS = 1500  # for each chain
