"""Figures of results, trajectories and stability reports."""
