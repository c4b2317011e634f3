"""The readings on their way in: numbers, the transform, the ring and cleaning."""
