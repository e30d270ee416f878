"""Averages at one point: plain, or by importance sampling."""
