"""From a depth frame to tracked heads and their imagelets. `stage` runs the other modules in order."""
