"""What formats and the engine share: batches, series keys and limits."""
