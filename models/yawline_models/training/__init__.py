"""Training, export and studies: the only code that imports PyTorch."""
