"""ONNX Runtime, with its telemetry off. Left to itself, it reports to Microsoft from every process that loads it."""

import os

os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # read once, as the library loads

import onnxruntime

__all__ = ["onnxruntime"]

onnxruntime.disable_telemetry_events()  # all that can be done if the caller's own program loaded it first
