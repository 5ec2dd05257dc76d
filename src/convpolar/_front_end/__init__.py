"""From samples to symbols without knowing the bits, for `fit`, `plan` and `decode` alike."""
