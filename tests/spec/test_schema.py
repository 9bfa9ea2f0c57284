import json

import pytest
import yaml
from jsonschema import Draft202012Validator

from qspec.spec.builders.service_centre import SERVICE_CENTRE_KEYS
from qspec.spec.schema import root_schema
from tests.support import ROOT, cli

SCHEMA = json.loads((ROOT / "schemas/qspec.schema.json").read_text(encoding="utf-8"))


def test_the_command_prints_the_file_and_it_is_a_valid_schema():
    assert json.loads(cli("schema").stdout) == SCHEMA
    Draft202012Validator.check_schema(SCHEMA)


def test_each_station_key_has_one_definition_for_a_single_station_and_a_network():
    alone = SCHEMA["properties"]
    in_network = alone["stations"]["additionalProperties"]["properties"]
    assert set(in_network) - {"arrival", "service", "next", "visits", "preemptive", "fork", "shards"} == set(
        SERVICE_CENTRE_KEYS
    )
    # Only a single station may have a fraction of a server.
    for key in set(SERVICE_CENTRE_KEYS) - {"servers"}:
        assert alone[key] == in_network[key] == {"$ref": f"#/$defs/{key}"}


def _undescribed(schema):
    for key, inner in schema.get("properties", {}).items():
        yield from [key] if not inner.get("description") else _undescribed(inner)
    for inner in (schema.get("items"), schema.get("additionalProperties")):
        yield from _undescribed(inner) if isinstance(inner, dict) else ()


def test_every_key_has_a_description_for_editors():
    assert list(_undescribed(root_schema())) == []


@pytest.mark.parametrize("path", sorted((ROOT / "specs").rglob("*.yaml")), ids=lambda path: path.stem)
def test_an_editor_accepts_each_example_and_flags_a_typo(path):
    spec, validator = yaml.safe_load(path.read_text(encoding="utf-8")), Draft202012Validator(SCHEMA)
    validator.validate(json.loads(json.dumps(spec)))
    assert not validator.is_valid(spec | {"servrs": 1})
