"""The input and output of `wearline plan`."""
