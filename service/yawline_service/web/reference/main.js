// The API page, made from the service's own OpenAPI schema.

import { get, token } from "../api.js";
import { byId } from "../dom.js";
import "../theme.js";
import { describeRoute } from "./routes.js";
import { describeType, prose } from "./types.js";

const schema = await get("openapi.json");

byId("token").value = token.get() ?? "";
byId("about").append(...prose(`${schema.info.summary} Version ${schema.info.version}.`));
for (const [path, operation] of Object.entries(schema["x-websockets"])) {
  byId("routes").append(describeRoute("WS", path, operation));
}
for (const [path, methods] of Object.entries(schema.paths).sort()) {
  for (const [method, operation] of Object.entries(methods)) {
    byId("routes").append(describeRoute(method.toUpperCase(), path, operation));
  }
}
byId("types").append(...Object.entries(schema.components.schemas).map(describeType));
