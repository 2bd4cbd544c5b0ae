"""Keeps values and undelivered events in `state_dir`, so that they outlive the process."""

from outstation.adapters.store.keeper import Store

__all__ = ["Store"]
