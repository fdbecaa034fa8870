// One route, with a form that tries it.

import { address, authorisation, protocols } from "../api.js";
import { byId, element } from "../dom.js";
import { field, prose, typeOf } from "./types.js";

const SHOWN_LETTERS = 20_000;

const bearer = () => byId("token").value.trim();
const pretty = (text) => JSON.stringify(JSON.parse(text), null, 2);

export function describeRoute(
  method,
  path,
  { summary, description = summary, parameters = [], requestBody, responses = {} },
) {
  const [, gist, more] = description.match(/^(.*?)(?:\n\n(.*))?$/s);
  const inputs = parameters.map(({ name, required, schema = {} }) => {
    const placeholder = schema.default ?? element("i", {}, ...typeOf(schema.anyOf?.[0] ?? schema)).textContent;
    return Object.assign(element("input", { name, placeholder }), { required: Boolean(required) });
  });
  const bodySchema = requestBody?.content["application/json"]?.schema;
  const body = bodySchema && element("textarea", { rows: 3 });
  const answer = element("pre", { role: "status", tabindex: 0 });
  const form = element(
    "form",
    {},
    ...parameters.map((parameter, index) => field("label", parameter.name, inputs[index], parameter.description)),
    ...(body ? [element("label", {}, element("span", {}, "Body: ", ...typeOf(bodySchema)), body)] : []),
    element("button", { class: "primary" }, "Try it"),
    answer,
  );
  form.onsubmit = async (event) => {
    event.preventDefault();
    if (method !== "GET" && method !== "WS" && !confirm(`Really send ${method} ${path} to the running service?`))
      return;
    const values = Object.fromEntries([...new FormData(form)].filter(([, value]) => value));
    const filled = path.slice(1).replace(/\{(\w+)\}/g, (_, name) => encodeURIComponent(values[name]));
    for (const parameter of parameters) if (parameter.in === "path") delete values[parameter.name];
    const url = address(filled, values);
    const asked = method === "WS" ? firstMessage(url) : request(method, url, body?.value);
    answer.textContent = `${method} ${url}\n\n${(await asked.catch((error) => error.message)).slice(0, SHOWN_LETTERS)}`;
  };
  const outcomes = Object.entries(responses).map(([status, { description: meaning, content = {} }]) => {
    const gives = content["application/json"]
      ? typeOf(content["application/json"].schema)
      : Object.keys(content).join(", ");
    return field("li", status, element("span", {}, ...gives), meaning);
  });
  return element(
    "details",
    {},
    element(
      "summary",
      {},
      element("span", { class: "method" }, method),
      element("code", {}, path),
      element("span", { class: "muted" }, ...prose(gist)),
    ),
    element("p", {}, ...prose(more)),
    element("ul", { class: "fields" }, ...outcomes),
    form,
  );
}

/** Only the start of the answer is read, since an export may be months long. */
async function request(method, url, body) {
  const headers = { ...authorisation(bearer()), ...(body ? { "Content-Type": "application/json" } : {}) };
  const response = await fetch(url, { method, headers, body: body || undefined });
  const type = response.headers.get("Content-Type") ?? "";
  const head = `${response.status} ${type}\n`;
  if (type.includes("json")) return head + pretty(await response.text());
  const reader = response.body?.getReader();
  const start = type.startsWith("text/") ? new TextDecoder().decode((await reader.read()).value) : "";
  await reader?.cancel();
  return head + start;
}

function firstMessage(url) {
  return new Promise((resolve, reject) => {
    const socket = new WebSocket(url.href.replace("http", "ws"), protocols(bearer()));
    socket.onclose = ({ reason }) => reject(new Error(reason || "Refused. Check the token and the parameters."));
    socket.onmessage = ({ data }) => {
      resolve(pretty(data));
      socket.close();
    };
  });
}
