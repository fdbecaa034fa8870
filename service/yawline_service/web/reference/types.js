// JSON schemas in words.

import { element } from "../dom.js";

/** Text in which `backticks` mark code. */
export const prose = (text = "") =>
  text.split("`").map((part, index) => (index % 2 ? element("code", {}, part) : part));

const joined = (lists, word) => lists.flatMap((list, index) => (index ? [word, ...list] : list));

/** A schema's type, as text and links. */
export function typeOf(schema = {}) {
  if (schema.$ref) {
    const name = schema.$ref.split("/").pop();
    const link = element("a", { href: `#${name}` }, name);
    link.onclick = () => (document.getElementById(name).open = true);
    return [link];
  }
  const choices = schema.anyOf ?? schema.oneOf;
  if (choices) return joined(choices.map(typeOf), " or ");
  const values = "const" in schema ? [schema.const] : schema.enum;
  if (values) return [values.map((value) => JSON.stringify(value)).join(" or ")];
  if (schema.prefixItems) return ["[", ...joined(schema.prefixItems.map(typeOf), ", "), "]"];
  return schema.type === "array" ? ["list of ", ...typeOf(schema.items)] : [schema.type ?? "anything"];
}

export const field = (tag, name, middle, description) =>
  element(
    tag,
    { class: "field" },
    element("code", {}, name),
    middle,
    element("span", { class: "muted" }, ...prose(description)),
  );

export function describeType([name, schema]) {
  const fields = Object.entries(schema.properties ?? {}).map(([key, property]) =>
    field("li", key, element("span", {}, ...typeOf(property)), property.description),
  );
  return element(
    "details",
    { id: name },
    element(
      "summary",
      {},
      element("code", {}, name),
      element("span", { class: "muted" }, ...prose(schema.description)),
    ),
    fields.length ? element("ul", { class: "fields" }, ...fields) : element("p", {}, ...typeOf(schema)),
  );
}
