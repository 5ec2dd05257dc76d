"""The attributes of public objects."""

import pydoc

import pytest

import convpolar as cp


@pytest.mark.parametrize("kind", [cp.Code, cp.Decoder, cp.Waveform])
def test_help_does_not_describe_how_an_attribute_is_fetched(kind):
    assert "attrgetter" not in pydoc.render_doc(kind)
