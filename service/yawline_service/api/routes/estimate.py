"""The estimator alone, for people who have a tracker of their own."""

from typing import Annotated

import msgspec
import numpy as np
from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect

from yawline import schemas
from yawline._internal.frames import IMAGELET_PX
from yawline.errors import InputError
from yawline_service.api.encoding import json_response
from yawline_service.api.inputs import ServiceDep, at_most
from yawline_service.service import Service

router = APIRouter(prefix="/v1", tags=["estimate"])

MAX_IMAGELETS = 1024
MAX_REQUESTS = 8

_SIDE = msgspec.Meta(min_length=IMAGELET_PX, max_length=IMAGELET_PX)
_Imagelet = Annotated[list[Annotated[list[Annotated[int, msgspec.Meta(ge=0, le=255)]], _SIDE]], _SIDE]
_MAX_IMAGELET_BYTES = 64 * IMAGELET_PX**2  # room for any indentation


class _Body(msgspec.Struct):
    imagelets: list[msgspec.Raw]
    """Parsed one by one, which keeps memory small and lets the feed's threads run in between."""


_BODY_SCHEMA = {
    "type": "object",
    "required": ["imagelets"],
    "properties": {"imagelets": {"type": "array", "maxItems": MAX_IMAGELETS, "items": msgspec.json.schema(_Imagelet)}},
}


@router.post(
    "/estimate",
    response_model=schemas.Estimate,
    dependencies=[at_most(MAX_REQUESTS, "estimates")],
    openapi_extra={"requestBody": {"required": True, "content": {"application/json": {"schema": _BODY_SCHEMA}}}},
)
async def estimate(service: ServiceDep, request: Request) -> Response:
    """The shoulder line in each 40x40 imagelet, whose columns run along +x and rows along -y."""
    try:
        body = await request.body()
    except ClientDisconnect as error:
        raise HTTPException(400, "The request was cut short.") from error
    return await run_in_threadpool(_estimate, service, body)


def _estimate(service: Service, body: bytes) -> Response:
    too_many = HTTPException(413, f"That is more than the limit of {MAX_IMAGELETS} imagelets. Send them in parts.")
    remedy = f'Send {{"imagelets": [...]}}, each {IMAGELET_PX} lists of {IMAGELET_PX} whole numbers from 0 to 255.'
    if body.count(b",") > (MAX_IMAGELETS + 1) * IMAGELET_PX**2:
        raise too_many
    place = "The body"
    try:
        texts = msgspec.json.decode(body, type=_Body).imagelets
        if len(texts) > MAX_IMAGELETS:
            raise too_many
        imagelets = np.empty((len(texts), IMAGELET_PX, IMAGELET_PX), np.uint8)
        for index, text in enumerate(texts):
            place = f"imagelets[{index}]"
            if len(text) > _MAX_IMAGELET_BYTES:
                raise ValueError(f"it is larger than {IMAGELET_PX}x{IMAGELET_PX}")
            imagelets[index] = msgspec.json.decode(text, type=_Imagelet)
    except (msgspec.DecodeError, ValueError, RecursionError) as error:
        raise InputError(f"{place} is not valid: {error}. {remedy}") from error
    estimates = service.inference.estimator.estimate(imagelets)
    return json_response(**{name: getattr(estimates, name).tolist() for name in schemas.Estimate.model_fields})
