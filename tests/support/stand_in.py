"""A model of one random layer. It goes through ONNX Runtime like any other, at next to no cost."""

import hashlib

import numpy as np
from onnx import numpy_helper, parser

from yawline_models.card import INT8_FILE, Card


def stand_in_model(folder):
    model = parser.parse_model(
        """<ir_version: 8, opset_import: ["" : 17]>
        stand_in (uint8[N, 40, 40] imagelets) => (float[N, 8, 47] outputs) <int64[3] shape = {-1, 8, 47}> {
            levels = Cast<to = 1>(imagelets)
            columns = ReduceMean<axes = [1], keepdims = 0>(levels)
            product = MatMul(columns, weights)
            outputs = Reshape(product, shape)
        }"""
    )
    weights = np.random.default_rng(0).normal(0, 0.005, (40, 8 * 47)).astype(np.float32)
    model.graph.initializer.append(numpy_helper.from_array(weights, "weights"))
    checksums = {INT8_FILE: hashlib.sha256(model.SerializeToString()).hexdigest()}
    card = Card(name="stand-in", network="none", views=8, parameters=weights.size, sha256=checksums)
    (folder / INT8_FILE).write_bytes(model.SerializeToString())
    (folder / "card.json").write_text(card.model_dump_json())
    return folder
