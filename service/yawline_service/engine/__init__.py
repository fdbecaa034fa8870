"""The thread that takes batches of frames through the model and the pipeline."""
