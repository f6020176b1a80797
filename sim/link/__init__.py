"""The link layer: codes, frames, queues and their metrics."""
