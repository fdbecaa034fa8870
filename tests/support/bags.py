"""Bags, written by rosbags itself, in each container and each encoding of depth."""

import struct
from contextlib import contextmanager

import cv2
import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore

CONTAINERS = ("ros1", "sqlite", "mcap")
ENCODINGS = ("16UC1", "mono16", "32FC1", "16UC1 png", "16UC1 rvl", "32FC1 png", "32FC1 rvl")
TYPES = {True: get_typestore(Stores.ROS1_NOETIC), False: get_typestore(Stores.ROS2_HUMBLE)}
TOPIC, NOON_NS = "/camera/depth/image_raw", 1_700_000_000 * 10**9


def rvl(image):
    pixels = image.ravel().astype(np.int64)
    edges = np.flatnonzero(np.diff(pixels > 0, prepend=False, append=False))
    steps = np.diff(pixels[pixels > 0], prepend=0)
    codes, numbers, done, filled = np.where(steps < 0, -2 * steps - 1, 2 * steps), [], 0, 0
    for start, stop in edges.reshape(-1, 2).tolist():
        numbers += [[start - filled, stop - start], codes[done : done + stop - start]]
        done, filled = done + stop - start, stop
    if filled < len(pixels):
        numbers.append([len(pixels) - filled, 0])
    rests = np.concatenate(numbers)[:, None] >> np.arange(0, 24, 3)
    groups = (rests & 7 | 8 * (rests > 7))[(rests > 0) | (np.arange(8) == 0)]
    words = (np.pad(groups, (0, -len(groups) % 8)).reshape(-1, 8) << np.arange(28, -1, -4)).sum(axis=1)
    return struct.pack("<II", *image.shape[::-1]) + words.astype("<u4").tobytes()


class BagWriter:
    def __init__(self, writer, is_ros1):
        self._writer, self._is_ros1, self._links, self._store = writer, is_ros1, {}, TYPES[is_ros1]

    def make(self, kind, **fields):
        return self._store.types[kind.replace("/", "/msg/")](**fields)

    def header(self, stamp_ns, frame_id="depth"):
        stamp = self.make("builtin_interfaces/Time", sec=stamp_ns // 10**9, nanosec=stamp_ns % 10**9)
        return self.make("std_msgs/Header", stamp=stamp, frame_id=frame_id, **{"seq": 0} if self._is_ros1 else {})

    def write(self, topic, bag_time_ns, message, extra=b""):
        kind = message.__msgtype__
        if topic not in self._links:
            self._links[topic] = self._writer.add_connection(topic, kind, typestore=self._store)
        serialise = self._store.serialize_ros1 if self._is_ros1 else self._store.serialize_cdr
        self._writer.write(self._links[topic], bag_time_ns, bytes(serialise(message, kind)) + extra)

    def lens(self, lens, size, topic="/camera/depth/camera_info", *, model="rational_polynomial", p=None, binning=0):
        k = np.array([lens.fx, 0, lens.cx, 0, lens.fy, lens.cy, 0, 0, 1], float)
        p = np.hstack([k.reshape(3, 3), np.zeros((3, 1))]).ravel() if p is None else np.array(p, float)
        matrices = {"k": k, "p": p, "r": np.eye(3).ravel(), "d": np.array(lens.distortion, float)}
        whole = self.make("sensor_msgs/RegionOfInterest", x_offset=0, y_offset=0, height=0, width=0, do_rectify=False)
        fields = {name.upper() if self._is_ros1 else name: matrix for name, matrix in matrices.items()}
        fields |= {"width": size[0], "height": size[1], "binning_x": binning, "binning_y": binning, "roi": whole}
        self.write(
            topic, 1, self.make("sensor_msgs/CameraInfo", header=self.header(0), distortion_model=model, **fields)
        )

    def plain(self, pixels, encoding, stamp_ns, padding=0):
        rows = np.pad(np.ascontiguousarray(pixels).view(np.uint8).reshape(len(pixels), -1), ((0, 0), (0, padding)))
        fields = {"height": len(pixels), "width": pixels.shape[1], "step": rows.shape[1], "data": rows.ravel()}
        fields |= {"encoding": encoding, "is_bigendian": int(pixels.dtype.byteorder == ">")}
        return self.make("sensor_msgs/Image", header=self.header(stamp_ns), **fields)

    def depth(self, depth_mm, stamp_ns, encoding="16UC1", topic=TOPIC, bag_time_ns=None):
        """`encoding` is one of ENCODINGS. Compression is as ROS's compressed_depth_image_transport does it."""
        kind, _, code = encoding.partition(" ")
        metres = np.where(depth_mm > 0, depth_mm / 1000, np.nan).astype(np.float32)
        if code:
            scale, shift = (100 * 101, 1 - 100 * 101 / 10) if kind == "32FC1" else (0, 0)
            stored = np.where(metres < 10, scale / metres + shift, 0).astype(np.uint16) if scale else depth_mm
            content = rvl(stored) if code == "rvl" else cv2.imencode(".png", stored)[1].tobytes()
            data = np.frombuffer(struct.pack("<iff", 0, scale, shift) + content, np.uint8)
            fields = {"header": self.header(stamp_ns), "format": f"{kind}; compressedDepth {code}", "data": data}
            message, topic = self.make("sensor_msgs/CompressedImage", **fields), f"{topic}/compressedDepth"
        else:
            message = self.plain(metres if kind == "32FC1" else depth_mm, kind, stamp_ns)
        self.write(topic, stamp_ns if bag_time_ns is None else bag_time_ns, message)


@contextmanager
def new_bag(path, container="ros1"):
    """`path` is a .bag file for ROS 1, and otherwise a folder."""
    if container == "ros1":
        writer = rosbag1.Writer(path)
    else:
        plugin = rosbag2.StoragePlugin.MCAP if container == "mcap" else rosbag2.StoragePlugin.SQLITE3
        writer = rosbag2.Writer(path, version=9, storage_plugin=plugin)
    with writer:
        yield BagWriter(writer, container == "ros1")


def write_bag(folder, name, frames, lens, container="ros1", encoding="16UC1", start_ns=NOON_NS):
    """`frames` are pairs of time and image. Bag times come late by a varying amount, as a recorder's do."""
    path = folder / (f"{name}.bag" if container == "ros1" else name)
    with new_bag(path, container) as bag:
        for number, (time_s, depth_mm) in enumerate(frames):
            if not number:
                bag.lens(lens, depth_mm.shape[::-1])
            stamp_ns = start_ns + round(time_s * 1e9)
            bag.depth(depth_mm, stamp_ns, encoding, bag_time_ns=stamp_ns + number * 7 % 20 * 10**6)
    return path
