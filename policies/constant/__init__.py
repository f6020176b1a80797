"""The policies that ignore the channel, and the global searches for the cooperative one."""
