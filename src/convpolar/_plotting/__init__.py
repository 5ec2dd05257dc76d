"""Pictures, drawn without pyplot so that no display or global state is involved."""
