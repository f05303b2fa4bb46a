"""`ARXIdentifier`: an ARX model from a stream, in memory that does not grow."""
