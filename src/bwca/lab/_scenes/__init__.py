"""Each module turns a passage through one kind of stage into scenes."""
