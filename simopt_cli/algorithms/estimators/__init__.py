"""The parts that the families share: differences, gradients and nested samples."""
