"""Polar and convolutional polar codes on channels with memory."""

import lazy_loader

from convpolar._base import storage

# The public names are in __init__.pyi. Each is imported on first use, so that `convpolar --help`
# does not wait for Numba.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

storage.register("channel", "convpolar._formats.channel_file")
storage.register("code", "convpolar._formats.code_file")
storage.register("source", "convpolar._formats.source_file")
