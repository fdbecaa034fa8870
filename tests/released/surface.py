"""Lists what the installed yawline offers to programs, as one fact a line.

The same code lists a release (through `pin_release.py`) and today's checkout (in `test_surface.py`), so it may use
nothing but what is released. A line of the form "X requires Y" says that a caller of X must give Y. Every other line
is something that a program may rely on.
"""

import dataclasses
import enum
import importlib
import inspect
import re
import typing

import typer
from prometheus_client.parser import text_string_to_metric_families
from pydantic import BaseModel

REQUIRES = " requires "
PUBLIC_MODULES = (
    "yawline",
    "yawline.analysis",
    "yawline.angles",
    "yawline.client",
    "yawline.filters",
    "yawline.schemas",
    "yawline.tables",
    "yawline.zones",
    "yawline_models",
)
"""Every name in the `__all__` of these modules is public."""
NAMES_IN_EXAMPLES = (
    "yawline_bridge.detector.Detector",
    "yawline_bridge.imagelets.crop_imagelets",
    "yawline_bridge.sources.opening.open_source",
)
"""These are public only as far as `examples/own_tracker.py` uses them, and a test runs that example."""
FLAGS_THAT_LOCATE = ("--data", "--host", "--ingest", "--port", "--spool", "--to")
"""Programs find each other and their files through the defaults of these flags."""


def surface(openapi, metrics_text, compose_text):
    """The first two are a running service's /openapi.json and /metrics. The third is docker/compose.yaml."""
    from yawline.site import Site
    from yawline_cli.main import build_app

    site = Site.model_json_schema()
    return {
        *commands(typer.main.get_command(build_app()), "command yawline"),
        *routes(openapi),
        *metrics(metrics_text),
        *accepted("site file", site, site["$defs"]),
        *(f"compose variable {name}" for name in re.findall(r"\$\{(\w+)", compose_text)),
        *python_names(),
    }


def broken_promises(released, present):
    """What has gone missing, and what is newly required of those who call something that was released."""
    gone = [f"gone: {line}" for line in released - present if REQUIRES not in line]
    new = [f"new: {line}" for line in present - released if REQUIRES in line and line.split(REQUIRES)[0] in released]
    return sorted(gone + new)


def commands(command, owner):
    yield owner
    places = iter(range(len(command.params)))
    for parameter in command.params:
        is_flag = parameter.param_type_name == "option"
        names = [*parameter.opts, *parameter.secondary_opts] if is_flag else [f"argument {next(places)}"]
        for name in names:
            yield f"{owner} takes {name}" + (" with no value" if is_flag and parameter.is_flag else "")
        subject = f"{owner} takes {names[0]}"
        if parameter.required:
            yield f"{owner}{REQUIRES}{names[0]}"
        if parameter.multiple or parameter.nargs == -1:
            yield f"{subject} several times"
        if parameter.envvar:
            yield f"{subject} from the variable {parameter.envvar}"
        if names[0] in FLAGS_THAT_LOCATE and parameter.default is not None:
            yield f"{subject} by default as {parameter.default}"
        yield from (f"{subject} as {choice}" for choice in choices(parameter.type_descriptor.annotation))
    for name, subcommand in getattr(command, "commands", {}).items():
        yield from commands(subcommand, f"{owner} {name}")


def choices(annotation):
    if isinstance(annotation, enum.EnumType):
        return [member.value for member in annotation]
    if isinstance(annotation, str):  # one of a Literal's values
        return [annotation]
    return [choice for part in typing.get_args(annotation) for choice in choices(part)]


def routes(openapi):
    definitions = openapi["components"]["schemas"]
    sockets = {path: {"ws": operation} for path, operation in openapi["x-websockets"].items()}
    for path, operations in (openapi["paths"] | sockets).items():
        for method, operation in operations.items():
            yield (owner := f"route {method.upper()} {path}")
            for parameter in operation.get("parameters", ()):
                yield from accepted(f"{owner} takes {parameter['name']}", parameter["schema"], definitions)
                if parameter.get("required"):
                    yield f"{owner}{REQUIRES}{parameter['name']}"
            for body in operation.get("requestBody", {}).get("content", {}).values():
                yield from accepted(f"{owner} takes a body", body.get("schema", {}), definitions)
            for status, response in operation["responses"].items():
                for media_type, body in response.get("content", {}).items():
                    if status[0] in "12":
                        yield f"{owner} gives {status} as {media_type}"
                        yield from given(f"{owner} gives ", body.get("schema", {}), definitions)
    yield from given("a refusal gives ", definitions["Problem"], definitions)


def alternatives(schema, definitions):
    """The plain JSON schemas that a reference or a union stands for."""
    if "$ref" in schema:
        return alternatives(definitions[schema["$ref"].rpartition("/")[2]], definitions)
    if options := schema.get("anyOf") or schema.get("oneOf"):
        return [each for option in options for each in alternatives(option, definitions)]
    return [schema]


def accepted(owner, schema, definitions):
    """The keys and choices of something that users write."""
    yield owner
    for each in alternatives(schema, definitions):
        yield from (f"{owner} as {choice}" for choice in each.get("enum", ()))
        yield from (f"{owner}{REQUIRES}{key}" for key in each.get("required", ()))
        for key, inner in each.get("properties", {}).items():
            yield from accepted(f"{owner} > {key}", inner, definitions)
        if isinstance(each.get("items"), dict):
            yield from accepted(owner, each["items"], definitions)


def given(owner, schema, definitions):
    """The fields of an answer, each with its type, and whether it can be counted on not to be null."""
    for each in alternatives(schema, definitions):
        message_type = each.get("properties", {}).get("type", {}).get("const")
        prefix = f"{owner}({message_type})" if message_type else owner
        for key, inner in each.get("properties", {}).items():
            types = {option.get("type", "anything") for option in alternatives(inner, definitions)}
            yield from (f"{prefix}.{key} as {kind}" for kind in types - {"null"})
            if "null" not in types:
                yield f"{prefix}.{key} never as null"
            yield from given(f"{prefix}.{key}", inner, definitions)
        if isinstance(each.get("items"), dict):
            yield from given(f"{owner}[]", each["items"], definitions)


def metrics(text):
    for family in text_string_to_metric_families(text):
        if family.name.startswith("yawline_"):
            yield f"metric {family.name} is a {family.type}"
            yield from (f"metric {family.name} has the label {key}" for each in family.samples for key in each.labels)


def python_names():
    for module_name in PUBLIC_MODULES:
        module = importlib.import_module(module_name)
        for name in module.__all__:
            yield from python_name(f"python {module_name}.{name}", getattr(module, name))
    for path in NAMES_IN_EXAMPLES:
        module_name, _, name = path.rpartition(".")
        yield from signature(f"python {path}", getattr(importlib.import_module(module_name), name))


def python_name(owner, value):
    yield owner
    if inspect.isfunction(value):
        yield from signature(owner, value)
    if not inspect.isclass(value):
        return
    own_classes = [each for each in value.__mro__ if each.__module__.startswith("yawline")]
    if issubclass(value, BaseException):
        yield from (f"{owner} is a kind of {base.__name__}" for base in value.__mro__[1:])
    if issubclass(value, BaseModel):
        yield from (f"{owner}.{name}" for name in value.model_fields)
        yield from (f"{owner}{REQUIRES}{name}" for name, field in value.model_fields.items() if field.is_required())
    elif any("__init__" in vars(each) or "__new__" in vars(each) for each in own_classes):
        yield from signature(owner, value)
    if dataclasses.is_dataclass(value):
        yield from (f"{owner}.{field.name}" for field in dataclasses.fields(value) if field.name[0] != "_")
    for name in {name for each in own_classes for name in vars(each)}:
        member = getattr(value, name, None)
        is_protocol = re.fullmatch(r"__(a?enter|a?exit|a?iter|a?next|len|getitem|call)__", name)
        if is_protocol:
            yield f"{owner}.{name}"
        elif name[0] != "_" and name != "model_config":
            yield f"{owner}.{name}"
            if inspect.isroutine(member) and not inspect.ismethoddescriptor(member):
                yield from signature(f"{owner}.{name}", member)


def signature(owner, function):
    yield owner
    if inspect.iscoroutinefunction(function):
        yield f"{owner} is awaited"
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    for place, parameter in enumerate(parameters):
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            yield f"{owner} takes any {parameter.kind.description} arguments"
            continue
        if parameter.kind is not parameter.KEYWORD_ONLY:
            yield f"{owner} takes {parameter.name} as argument {place}"
        if parameter.kind is not parameter.POSITIONAL_ONLY:
            yield f"{owner} takes {parameter.name} by name"
        if parameter.default is parameter.empty:
            yield f"{owner}{REQUIRES}{parameter.name}"
