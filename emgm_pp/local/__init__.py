"""What neighbouring channels say of each point: the local peak model and the noise."""
