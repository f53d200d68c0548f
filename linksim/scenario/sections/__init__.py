"""The tables of a scenario. Each module has a table's keys, their rules, and what they build."""
