"""Files through a code and a channel, in constant memory."""
