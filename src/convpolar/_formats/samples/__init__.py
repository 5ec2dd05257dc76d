"""Files and streams of bits or of channel outputs, in the formats of other tools."""
