"""The attributes of public objects."""

import pydoc

import pytest

import convpolar as cp


@pytest.mark.parametrize("kind", [cp.Code, cp.Decoder, cp.Waveform])
def test_help_does_not_describe_how_an_attribute_is_fetched(kind):
    assert "attrgetter" not in pydoc.render_doc(kind)


@pytest.mark.parametrize(
    ("owner", "name"),
    [
        (cp.Code(8, [3, 5, 6, 7]), "info"),
        (cp.BSC(0.1), "start"),
        (cp.ISI([1, 0.5], 0.5), "taps"),
        (cp.MarkovSource.flips(0.2), "law"),
    ],
)
def test_an_array_can_be_neither_replaced_nor_written(owner, name):
    with pytest.raises(AttributeError):
        setattr(owner, name, None)
    with pytest.raises(ValueError, match="read-only"):
        getattr(owner, name)[0] = 0
