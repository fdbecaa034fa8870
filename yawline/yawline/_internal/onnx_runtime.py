"""ONNX Runtime, with its telemetry off. Left to itself, it reports to Microsoft from every process that loads it."""

import os

os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # The library reads this once, as it loads.

import onnxruntime

__all__ = ["onnxruntime"]

# If the caller's own program loaded the library first, the variable came too late, and only this call has an effect.
onnxruntime.disable_telemetry_events()
