"""Reading a graph. Each format's reader returns `Links`, from which the graph is built."""
