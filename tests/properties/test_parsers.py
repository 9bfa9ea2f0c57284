"""Whatever is typed, a parser reads it or says why not."""

import math
from fractions import Fraction

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

import qspec
from qspec.spec.kendall import KendallError, parse_kendall
from qspec.spec.quantities import SECONDS, QuantityError, parse_quantity
from qspec.spec.schema import root_schema
from tests.properties.specs import specs
from tests.support import MM1, cli

many = settings(max_examples=5 * settings().max_examples)


def texts_of(words):
    return st.lists(st.sampled_from([*words.split(), " ", "\n"]) | st.text(max_size=2), max_size=9).map("".join)


@many
@given(texts_of("0 1 60 1e3 1e999 . - / : % inf ∞ per h min ms rps calls ,"))
def test_a_quantity_is_read_or_refused(text):
    try:
        assert not math.isnan(parse_quantity(text).amount)
    except QuantityError as error:
        assert ";" in str(error) or "limit" in str(error)


@given(st.integers(1, 10**6), st.integers(1, 999), st.sampled_from(sorted(SECONDS)))
def test_a_rate_is_exactly_its_count_over_its_period(count, length, unit):
    assert parse_quantity(f"{count}/{length} {unit}").amount == Fraction(count) / (length * SECONDS[unit])


@many
@given(texts_of("M D G E H PH Geo c K N inf 0 1 2.5 / / / / [X] ^X PS LIFO"))
def test_kendall_notation_is_read_or_refused(text):
    try:
        assert "servers" in parse_kendall(text).counts
    except KendallError as error:
        assert ";" in str(error)


@many
@given(texts_of("Wq W_p 95 99.9 p 0 L utilization stations. classes. a. <= >= < > = % s /h inf"))
def test_a_target_is_judged_or_refused(text):
    try:
        assert qspec.run(MM1 | {"targets": [text]}).meets_targets.notna().all()
    except qspec.SpecError as error:
        assert "targets" in str(error)


_KEYS = sorted({*root_schema()["properties"], *root_schema()["properties"]["arrival"]["properties"], "from", "to"})
_SCALARS = st.sampled_from([None, True, 0, -1, 1.5, 1e30, 1e-30, "", "inf", "x", "3 min", "0/h", "1e29/s", "80%"])
_VALUES = st.recursive(
    _SCALARS, lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(_KEYS), inner, max_size=2)
)


def _places(tree):
    for key in list(tree) if isinstance(tree, dict) else range(len(tree)) if isinstance(tree, list) else ():
        yield tree, key
        yield from _places(tree[key])


@many
@given(specs(), st.data())
def test_a_damaged_spec_is_valid_or_has_located_errors(tmp_path_factory, spec, data):
    spec = yaml.safe_load(yaml.safe_dump(spec))
    holder, key = data.draw(st.sampled_from(list(_places(spec))))
    if isinstance(holder, dict) and data.draw(st.booleans()):
        key = data.draw(st.sampled_from(_KEYS))
    holder[key] = data.draw(_VALUES)
    path = tmp_path_factory.getbasetemp() / "damaged.yaml"
    path.write_text(yaml.safe_dump(spec))
    result = cli("validate", path)
    assert result.exit_code in (0, 2)
    assert result.stderr.startswith(f"{path}:")
    assert cli("explain", path).exit_code in (0, 2)


@many
@given(texts_of("queue: M/M/1 a - ? & * &a *a ! !!python/name:os.system << : { } [ ] , ' | > # %"))
def test_any_text_is_refused_with_its_place(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "text.yaml"
    path.write_bytes(text.encode(errors="replace"))
    with pytest.raises(qspec.SpecError, match=r"text\.yaml"):
        qspec.run(path)
