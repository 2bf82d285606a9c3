"""Checkpoints: saving a run as it goes, and continuing it."""

from swarmopt._checkpoint.file import CheckpointError
from swarmopt._checkpoint.store import Checkpoint, read_summary

__all__ = ["Checkpoint", "CheckpointError", "read_summary"]
