"""Models: expressions, the MDL reader and writer, the expression graph and the solving order."""
