"""Models: expressions, the MDL reader and writer, the Python builder, the expression graph and the solving order."""
