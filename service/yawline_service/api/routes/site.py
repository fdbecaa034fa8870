"""The site's named places and its plan, for drawing. Sensors' sources and other paths stay on the server."""

import os
from pathlib import Path

from fastapi import APIRouter, HTTPException
from fastapi.responses import FileResponse
from pydantic import BaseModel

from yawline.site import Display, Line, Point, Zone
from yawline_service.api.inputs import ServiceDep

router = APIRouter(prefix="/v1", tags=["site"])

IMAGE_TYPES = {
    ".png": "image/png",
    ".jpg": "image/jpeg",
    ".jpeg": "image/jpeg",
    ".webp": "image/webp",
    ".svg": "image/svg+xml",
}
_INERT = {"Content-Security-Policy": "sandbox; default-src 'none'; style-src 'unsafe-inline'; img-src data:"}
"""An SVG that is opened by itself must run nothing."""


class PlanCorners(BaseModel):
    """Where the picture at /v1/site/plan lies on the floor."""

    lower_left_m: Point
    upper_right_m: Point


class Layout(BaseModel):
    """The part of the site file that is drawn on a floor plan."""

    name: str
    zones: list[Zone]
    lines: list[Line]
    displays: list[Display]
    plan: PlanCorners | None


@router.get("/site")
async def site(service: ServiceDep) -> Layout:
    """The site's name, zones, lines and displays."""
    return Layout.model_validate(service.site, from_attributes=True)


@router.get(
    "/site/plan",
    response_class=FileResponse,
    responses={200: {"content": {media_type: {} for media_type in IMAGE_TYPES.values()}}},
)
def plan(service: ServiceDep) -> FileResponse:
    """The picture of the floor that the site file names."""
    if service.site.plan is None:
        raise HTTPException(404, "The site has no plan image. Add a [plan] table to the site file.")
    image = Path(service.site.plan.image)
    if image.suffix.lower() not in IMAGE_TYPES:
        raise HTTPException(404, f"The plan {image.name} cannot be shown. Save it as {', '.join(IMAGE_TYPES)}.")
    if not (image.is_file() and os.access(image, os.R_OK)):
        raise HTTPException(404, f"The plan {image.name} is missing or unreadable. Check `image` in the site file.")
    return FileResponse(image, media_type=IMAGE_TYPES[image.suffix.lower()], headers=_INERT)
