"""The discrete-event simulation: its events, the physical layer's processes, the recorder, and their wiring."""
