"""Incidents in a history, whose hosts share no probe but do share their faults."""
