"""Files and data frames, each turned into a header and the rows under it."""
