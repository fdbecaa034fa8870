"""Finding a bag's depth stream among its topics, and the lens that belongs to it."""

import re
from typing import Any

from yawline.errors import InputError
from yawline.site import Intrinsics
from yawline_bridge.sources.bag.container import Bag
from yawline_bridge.sources.bag.images import PIXEL_TYPES, encoding_of

COMPRESSED_ENDING = re.compile(r"/compressed(Depth)?$")
TELLING_WORDS = re.compile(r"depth|infra|amplitude|confidence|disparity|intensity|thermal|(?<![a-z])ir(?![a-z])")
OPENCV_MODELS = ("plumb_bob", "rational_polynomial", "Brown Conrady")


def depth_topic(bag: Bag, wanted: str | None) -> str:
    """The topic that the site file names, or else the only depth stream."""
    firsts = {topic: bag.first(topic) for topic, kind in bag.types.items() if kind in ("Image", "CompressedImage")}
    encodings = {topic: encoding_of(message) for topic, message in sorted(firsts.items()) if message}
    usable = [topic for topic, encoding in encodings.items() if encoding.lower() in PIXEL_TYPES]
    # A stream that was recorded both plain and compressed is one stream.
    usable_once = [topic for topic in usable if uncompressed(topic) == topic or uncompressed(topic) not in usable]
    streams = [topic for topic in usable_once if looks_like_depth(topic, encodings[topic])]
    listed = ", ".join(f"{topic} ({encoding})" for topic, encoding in encodings.items()) or "none"
    if wanted:
        name = wanted.strip().strip("/")
        for topic in [topic for topic in encodings if name in (topic.strip("/"), uncompressed(topic).strip("/"))]:
            if topic in usable:
                return topic
            raise InputError(
                f"{bag.path}: {topic} holds {encodings[topic]} pictures, which are not depth: 8-bit greys and colours "
                f"do not say how far away anything is. Its depth topics are: {', '.join(streams) or 'none'}."
            )
        raise InputError(f"{bag.path} has no images on the topic {wanted!r}. Its image topics are: {listed}.")
    if len(streams) > 1:
        raise InputError(
            f"{bag.path} has {len(streams)} depth streams: {', '.join(streams)}. "
            f'Choose one in a site file, with topic = "{streams[0]}".'
        )
    if not streams:
        remedy = 'If one of them is depth, name it in a site file, with topic = "...".'
        raise InputError(
            f"{bag.path} has no depth topic. Its image topics are: {listed}. "
            + (
                remedy
                if usable
                else "Depth is 16UC1 or 32FC1: 8-bit and colourised pictures have lost their distances."
            )
        )
    return streams[0]


def uncompressed(topic: str) -> str:
    return COMPRESSED_ENDING.sub("", topic)


def looks_like_depth(topic: str, encoding: str) -> bool:
    """Infrared comes in the same encodings, so the last telling word of the name decides, where there is one."""
    words = TELLING_WORDS.findall(topic.lower())
    return words[-1] == "depth" if words else encoding.lower() != "mono16"


def lens_of(bag: Bag, topic: str, frame_id: str, width: int, height: int) -> Intrinsics:
    """The lens in the CameraInfo beside the topic, or else in one that names the same frame of reference."""
    remedy = "Give its intrinsics in a site file."
    parent = uncompressed(topic).rpartition("/")[0]
    beside = [f"{parent}/camera_info", f"{uncompressed(topic)}/camera_info"]
    beside.append(f"{parent.removesuffix('/image')}/info/camera_info")  # Where RealSense's .bag files keep it.
    known = [name for name, kind in bag.types.items() if kind == "CameraInfo"]
    info = next((bag.first(name) for name in beside if name in known), None)
    if info is None and frame_id:
        others = filter(None, map(bag.first, known))
        info = next((other for other in others if other.header.frame_id == frame_id), None)
    if info is None:
        raise InputError(f"{bag.path} does not describe the lens of {topic}: it has no {beside[0]}. {remedy}")
    try:
        return lens_in(info, width, height, rectified="rect" in re.split("[/_]", topic.removeprefix(parent)))
    except ValueError as error:
        raise InputError(f"{bag.path}: the camera_info of {topic} does not give its lens: {error}. {remedy}") from None


def lens_in(info: Any, width: int, height: int, *, rectified: bool) -> Intrinsics:
    """Raises ValueError with the reason if the CameraInfo does not describe images of this size."""
    k, p, d = (getattr(info, name if hasattr(info, name) else name.upper()).tolist() for name in "kpd")
    # An image that ROS has rectified has no distortion left, and its lens is in P.
    fx, cx, fy, cy, terms = (p[0], p[2], p[5], p[6], []) if rectified and p[0] > 0 else (k[0], k[2], k[4], k[5], d)
    if not (fx > 0 and fy > 0):
        raise ValueError("the camera was never calibrated")
    if any(terms) and (info.distortion_model not in OPENCV_MODELS or any(terms[8:])):
        raise ValueError(f"yawline does not know the distortion model {info.distortion_model!r}")
    if (info.width, info.height) not in ((width, height), (0, 0)):
        across, down = max(info.binning_x, 1), max(info.binning_y, 1)
        if ((info.roi.width or info.width) // across, (info.roi.height or info.height) // down) != (width, height):
            raise ValueError(f"it is for {info.width}x{info.height} pixels, and the images have {width}x{height}")
        fx, cx = fx / across, (cx - info.roi.x_offset + 0.5) / across - 0.5
        fy, cy = fy / down, (cy - info.roi.y_offset + 0.5) / down - 0.5
    if not (0 < cx < width and 0 < cy < height):
        raise ValueError(f"its centre, ({cx:g}, {cy:g}), lies outside the image")
    return Intrinsics(fx=fx, fy=fy, cx=cx, cy=cy, distortion=tuple(terms[:8]) if any(terms) else ())
