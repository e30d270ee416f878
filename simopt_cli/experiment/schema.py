"""The JSON Schema of an experiment's config, for editors."""

from typing import Any

from simopt_cli.experiment import registry
from simopt_cli.experiment.config import Config
from simopt_cli.inputs.settings import InputSettings


def schema() -> dict[str, Any]:
    result = Config.model_json_schema()
    definitions = result.setdefault("$defs", {})

    def define(name: str, model: Any) -> dict[str, Any]:
        part: dict[str, Any] = model.model_json_schema()
        definitions.update(part.pop("$defs", {}))
        definitions[name] = part
        return part

    for kind in ("problem", "algorithm"):
        names = list(registry.entries(kind))
        for name in names:
            part = define(f"{kind}.{name}", registry.load(kind, name))
            part["properties"]["name"] = {"const": name}
            if kind == "algorithm":
                part["properties"]["budget"] = {"description": "This algorithm's own checkpoints."}
        one = {"anyOf": [{"enum": names}, *({"$ref": f"#/$defs/{kind}.{name}"} for name in names)]}
        result["properties"][kind].update(one)
        labelled = {"anyOf": [*one["anyOf"], {"type": "null"}]}  # a label that is a name needs no keys
        result["properties"][f"{kind}s"].update(type=["object", "array"], additionalProperties=labelled, items=one)
    define("input", InputSettings)
    result["properties"]["inputs"]["additionalProperties"] = {"$ref": "#/$defs/input"}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **result, "title": "simopt config"}
