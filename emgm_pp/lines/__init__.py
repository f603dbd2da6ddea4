"""The table of lines. `docs/lines.md` says what counts as a line, and `plan.py` runs the steps."""
