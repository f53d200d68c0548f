"""The signal path of one block: the plan, the data, the base stations, and the way to the receive antennas."""
