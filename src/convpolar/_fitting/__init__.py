"""From measurements to a channel model, and how well the model describes them."""
