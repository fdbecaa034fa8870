"""All that is particular to the Azure Kinect and to the cameras that use its SDK, libk4a."""
