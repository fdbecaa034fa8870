"""The store's models, and changing the one that serves."""

from typing import Any

from fastapi import APIRouter
from pydantic import BaseModel, Field

from yawline_models.registry import Change, Registry
from yawline_service.api.inputs import AdminOnly, ServiceDep, at_most

router = APIRouter(prefix="/v1", tags=["models"])

_CHANGING = [AdminOnly, at_most(1, "changes of model")]


class KeptModel(BaseModel):
    model_id: str
    serving: bool
    card: dict[str, Any]


class KeptModels(BaseModel):
    models: list[KeptModel]


class Promotion(BaseModel):
    model_id: str = Field(max_length=128, description="One of those in /v1/models")


@router.get("/models")
def models(service: ServiceDep) -> KeptModels:
    """The shipped model, and those in the store's `models` folder."""
    cards, serving = Registry(service.settings.data_dir).models().values(), service.inference.estimator.model_id
    return KeptModels(
        models=[KeptModel(model_id=c.model_id, serving=c.model_id == serving, card=c.model_dump()) for c in cards]
    )


@router.post("/model/promote", dependencies=_CHANGING)
def promote(service: ServiceDep, promotion: Promotion) -> Change:
    """Admin only. Serve another model, unless it is corrupt, or worse on the held-out tracks of `serve --harvest`."""
    registry = Registry(service.settings.data_dir)
    return registry.promote(registry.find(promotion.model_id))


@router.post("/model/rollback", dependencies=_CHANGING)
def rollback(service: ServiceDep) -> Change:
    """Admin only. Go back to the model that served before the latest promotion."""
    return Registry(service.settings.data_dir).roll_back()
