"""The transform, codes and their CRCs."""
