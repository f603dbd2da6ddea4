"""The parts of the accuracy benchmark: cases, scores, peers and tables."""
