"""Frozen term sheets, day counts and schedules."""
