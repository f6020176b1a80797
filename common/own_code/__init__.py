"""Code that a user wrote: telling it from installed code, locating its faults, and sending it to workers."""
