"""The compiled core: arrays in, arrays out. Nothing here checks its arguments."""
