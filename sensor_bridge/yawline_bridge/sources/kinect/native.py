"""Calling libk4a directly, for the few things that pyk4a gets wrong or does not offer.

pyk4a 1.5's `get_capture` leaks a capture object on every call. That costs 290 MB a day with a Kinect, and would in time
stop a Femto, whose library takes captures from a pool of fixed size. So pyk4a opens and starts a sensor, and its
captures are fetched here.
"""

import ctypes
import sys
from ctypes import POINTER, c_char_p, c_int, c_int32, c_size_t, c_uint64, c_void_p
from typing import Any

import numpy as np

from yawline._internal.arrays import Depth

DEVICE_CAPSULE = b"pyk4a device handle"
SUCCEEDED, TIMED_OUT = 0, 2

Captured = tuple[Depth, int, int]
"""A depth image, its time on the device in microseconds, and its time of arrival in nanoseconds."""


def c_function(name: str, result: Any = None, *arguments: Any) -> Any:
    """The C function of this name that pyk4a itself would call, or None if its libraries have none."""
    module = sys.modules.get("k4a_module")
    if module is None or sys.platform != "linux":
        return None
    for library in (None, module.__file__):  # The linker's own order: the program first, then what the module loaded.
        if function := getattr(ctypes.CDLL(library), name, None):
            function.restype, function.argtypes = result, arguments
            return function
    return None


class Pyk4aCaptures:
    """Captures through pyk4a, for a system or a version of it on which `NativeCaptures` cannot work."""

    def __init__(self, sdk: Any, device: Any) -> None:
        self._sdk, self._device = sdk, device

    def fetch(self, timeout_ms: int) -> Captured | None:
        """None for a capture with no depth in it. Faults are raised as pyk4a's exceptions."""
        capture = self._device.get_capture(timeout=timeout_ms)
        if capture.depth is None:
            return None
        return np.array(capture.depth, np.uint16), capture.depth_timestamp_usec, capture.depth_system_timestamp_nsec


class NativeCaptures(Pyk4aCaptures):
    def __init__(self, sdk: Any, device: Any, shape: tuple[int, int]) -> None:
        super().__init__(sdk, device)
        open_capsule = ctypes.PYFUNCTYPE(POINTER(c_void_p), ctypes.py_object, c_char_p)
        self._handle = open_capsule(("PyCapsule_GetPointer", ctypes.pythonapi))(device._device_handle, DEVICE_CAPSULE)[
            0
        ]
        self._shape = shape
        self._get_capture = c_function("k4a_device_get_capture", c_int, c_void_p, POINTER(c_void_p), c_int32)
        self._get_depth = c_function("k4a_capture_get_depth_image", c_void_p, c_void_p)
        self._get_buffer = c_function("k4a_image_get_buffer", c_void_p, c_void_p)
        self._get_size = c_function("k4a_image_get_size", c_size_t, c_void_p)
        self._get_device_us = c_function("k4a_image_get_device_timestamp_usec", c_uint64, c_void_p)
        self._get_arrival_ns = c_function("k4a_image_get_system_timestamp_nsec", c_uint64, c_void_p)
        self._release_image = c_function("k4a_image_release", None, c_void_p)
        self._release_capture = c_function("k4a_capture_release", None, c_void_p)

    def fetch(self, timeout_ms: int) -> Captured | None:
        capture = c_void_p()
        result = self._get_capture(self._handle, ctypes.byref(capture), timeout_ms)
        if result != SUCCEEDED:
            raise self._sdk.K4ATimeoutException if result == TIMED_OUT else self._sdk.K4AException
        image = self._get_depth(capture)
        try:
            depth_mm = np.empty(self._shape, np.uint16)
            if not image or self._get_size(image) < depth_mm.nbytes:
                return None
            ctypes.memmove(depth_mm.ctypes.data, self._get_buffer(image), depth_mm.nbytes)
            return depth_mm, self._get_device_us(image), self._get_arrival_ns(image)
        finally:
            if image:
                self._release_image(image)
            self._release_capture(capture)


def captures_of(sdk: Any, device: Any, shape: tuple[int, int]) -> Pyk4aCaptures:
    """`shape` is the height and width of the started sensor's depth images."""
    if c_function("k4a_device_get_capture") and DEVICE_CAPSULE.decode() in repr(getattr(device, "_device_handle", "")):
        return NativeCaptures(sdk, device, shape)
    return Pyk4aCaptures(sdk, device)
